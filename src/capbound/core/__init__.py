"""What every other package builds on: channels, the dual bound, results. NumPy only."""
