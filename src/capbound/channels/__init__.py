"""The built-in channels. Every module in this folder is one; `memory/` has those with memory.

A module defines `AXIS` (the swept parameter), `SWEEP` (its default values), `Setup` (the other
parameters), `channel(setup, level)` and `law(setup, level)`. Only `capbound.exact` uses the law.
Optional are a `TITLE` and the axis's `LABEL` for figures, and `CHANGES`, the estimators' settings
that differ for this channel.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType


def _modules(folder: Path) -> list[str]:
    names = sorted(path.stem for path in folder.glob("*.py"))
    return [name for name in names if name.isidentifier() and not name.startswith("_")]


PAPER = ("awgn", "awgn_peak", "optical", "nlpn")
NAMES = (*PAPER, *(name for name in _modules(Path(__file__).parent) if name not in PAPER))
WITH_MEMORY = tuple(_modules(Path(__file__).parent / "memory"))
REFINED = "nlpn_refined"  # a sweep of `nlpn` with --refine
SWEEPS = (*NAMES, REFINED)


def of_sweep(sweep: str) -> str:
    return "nlpn" if sweep == REFINED else sweep


def module_name(name: str) -> str:
    if name not in NAMES + WITH_MEMORY:
        raise ValueError(
            f"unknown channel {name!r}; the built-in ones are {', '.join(NAMES + WITH_MEMORY)}"
        )
    return f"{__name__}.memory.{name}" if name in WITH_MEMORY else f"{__name__}.{name}"


def family(name: str) -> ModuleType:
    """The module of a built-in channel."""
    return import_module(module_name(name))
