"""What every method shares: networks, scaling, the loop and held-out evaluation.

The methods are handed samples, and never the law of a channel.

Tuned constants were chosen on the paper's three scalar channels and `nlpn`, unless their module
names other cases.
"""
