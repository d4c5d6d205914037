"""Channels with memory and feedback: an achievable rate and a dual estimate, from sequences.

Tuned constants were chosen on the built-in channels with memory, unless their module names other
cases.
"""
