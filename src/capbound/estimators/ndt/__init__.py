"""Method `ndt`: a fast variant of the paper's algorithm, and the way to the printed one.

Tuned constants were chosen on `nlpn`, unless their module names other cases.
"""
