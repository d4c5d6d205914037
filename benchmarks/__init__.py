"""Measurements that users can rerun. docs/benchmarks.md holds the current tables."""
