"""Estimates from rows of measurements."""
