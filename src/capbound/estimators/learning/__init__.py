"""What every method shares: networks, scaling, the loop and held-out evaluation.

The methods are handed samples, and never the law of a channel.
"""
