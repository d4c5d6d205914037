"""The phases of a run: what a progress bar shows of each, and when it must end under a cap."""

from collections.abc import Callable
from typing import NamedTuple


class Phase(NamedTuple):
    """A part of a run.

    Attributes:
        title: The text of its progress bar.
        deadline: The share of `max_seconds` by which it and those like it must be over. The
            default keeps the rest for the evaluation. benchmarks/caps.py checks these shares.
        is_training: Whether ending it early may spoil the result, and so calls for a warning.
    """

    title: str
    deadline: float = 0.85
    is_training: bool = True


# Takes a phase, the steps done and their total. If it returns True, the phase ends early.
Report = Callable[[Phase, int, int], bool | None]

SAMPLING = Phase("sampling", is_training=False)


def evaluating(what: str = "") -> Phase:
    """Return a phase that measures what was learned, and may use all the time that is left."""
    return Phase(f"evaluating {what}".strip(), 1.0, is_training=False)
