"""A committed value beside its recomputation, and what follows from the two."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Outcome(StrEnum):
    IDENTICAL = "identical"
    WITHIN = "within tolerance"
    DIFFERENT = "different"


@dataclass(frozen=True)
class Row:
    """Numbers may differ by `tolerance`, and all else must be equal. None is a missing value."""

    file: str
    quantity: str
    committed: Any
    new: Any
    tolerance: float = 0.0

    @property
    def share(self) -> float:
        """The share of the tolerance that the difference takes up."""
        if self.committed == self.new:
            return 0.0
        if is_number(self.committed) and is_number(self.new) and self.tolerance > 0:
            share = abs(self.committed - self.new) / self.tolerance
            return share if share >= 0 else float("inf")  # NaN agrees with nothing
        return float("inf")

    @property
    def outcome(self) -> Outcome:
        if self.committed == self.new:
            return Outcome.IDENTICAL
        return Outcome.WITHIN if self.share <= 1 else Outcome.DIFFERENT


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
