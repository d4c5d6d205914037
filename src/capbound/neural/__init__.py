"""The neural estimators. They are handed samples, and never the law of a channel."""
