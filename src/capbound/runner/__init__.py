"""`python -m capbound.runner`, the command that starts `capbound.pipeline.runner`."""
