"""The synchroniser: from a capture and the sent symbols, its clock, carrier, delays and loops.

Tuned constants were chosen on the captures of benchmarks/captures.py, unless their module names
other cases.
"""
