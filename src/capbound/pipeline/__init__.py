"""The DVC pipeline: its stages, the tables of their results, `compare` and `verify`."""
