"""The DVC pipeline: its stages, where they keep their results, and a parallel runner."""
