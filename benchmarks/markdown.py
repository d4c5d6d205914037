"""Tables in the form that the docs use."""

from collections.abc import Iterable, Sequence
from typing import Any


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def upper_of(result: Any) -> float:
    """Return the upper estimate, or NaN if it was withheld."""
    return float("nan") if result.upper is None else result.upper
