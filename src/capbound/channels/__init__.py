"""The built-in channels. Every module in this folder is one.

A module defines `AXIS` (the swept parameter), `SWEEP` (its default values), `Setup` (the other
parameters), `channel(setup, level)` and `law(setup, level)`. Only `capbound.exact` uses the law.
Optional are a `TITLE` and the axis's `LABEL` for figures, and `CHANGES`, the estimators' settings
that differ for this channel.
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

PAPER = ("awgn", "awgn_peak", "optical", "nlpn")
_FOUND = {module.name for module in iter_modules(__path__) if module.name.isidentifier()}
NAMES = (*PAPER, *sorted(name for name in _FOUND - set(PAPER) if not name.startswith("_")))


def family(name: str) -> ModuleType:
    if name not in NAMES:
        raise ValueError(f"unknown channel {name!r}; the built-in ones are {', '.join(NAMES)}")
    return import_module(f"{__name__}.{name}")
