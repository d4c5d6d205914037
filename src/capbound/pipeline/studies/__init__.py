"""Studies: their stages, their baselines, and their tables and figures."""
