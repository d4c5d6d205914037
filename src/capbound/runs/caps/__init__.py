"""Runs under `max_samples` and `max_seconds`. No stage of the pipeline imports these."""
