"""The rate of a given input: of a recording of a link, or of a simulator.

Tuned constants were chosen on the recordings of benchmarks/recordings.py, unless their module names
other cases.
"""
