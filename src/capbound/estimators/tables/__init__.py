"""Estimates from rows of measurements.

Tuned constants were chosen on the tables of benchmarks/trust.py, unless their module names other
cases.
"""
