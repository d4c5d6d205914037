"""Method `continuous`: both sides of the capacity over a range of inputs, with no grid.

Tuned constants were chosen on the channels that benchmarks/ranges.py lists as `KNOWN`, unless their
module names other cases.
"""
