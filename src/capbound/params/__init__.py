"""The keys of params.yaml, and their checks. Nothing here runs an estimator."""
