"""Method `mixture`: a classifier, the input distribution, the grid check and refinement.

Tuned constants were chosen on `nlpn` and the channels of benchmarks/large.py, unless their module
names other cases.
"""
