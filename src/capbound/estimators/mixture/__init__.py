"""Method `mixture`: a classifier, the input distribution, the grid check and refinement."""
