"""Häger and Agrell, *Data-Driven Estimation of Capacity Upper Bounds*, as printed.

Start with algorithm.py. This folder imports NumPy, SciPy, PyTorch and nothing else of capbound, so
that no edit elsewhere repeats its games, which take hours.
"""
