"""Continuous inputs: the set that is searched, and the laws on it that a result holds."""
