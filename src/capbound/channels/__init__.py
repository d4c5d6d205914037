"""The built-in channels, a module each.

A module defines `AXIS` (the swept parameter), `SWEEP` (its default values), `Setup` (the other
parameters), `channel(setup, level)` and `law(setup, level)`. Only `capbound.exact` uses the law.
An optional `CHANGES` holds the estimators' settings that differ for this channel.
"""

from importlib import import_module
from types import ModuleType

PAPER = ("awgn", "awgn_peak", "optical", "nlpn")
NAMES = (*PAPER, "poisson", "rayleigh", "complex_peak")


def family(name: str) -> ModuleType:
    if name not in NAMES:
        raise ValueError(f"unknown channel {name!r}; the built-in ones are {', '.join(NAMES)}")
    return import_module(f"{__name__}.{name}")
