"""A column of cells to an array: numbers where it holds numbers, and otherwise labels."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.files import numbers
from capbound.files.selection import clean

MAX_LABELS = 256  # of an output
MAX_NUMBERS_AMONG_LABELS = 16

# 007 and 0101 are codes, and a float would merge long identifiers.
CODE = re.compile(r"0\d+|\d{16,}")
LONG = re.compile(r"[-+]?(\d{16,}|\d{9,}[.,]\d{7,})")  # as a timestamp is, which a double rounds
_CODE_OR_LONG = re.compile(f"{CODE.pattern}|{LONG.pattern}")
_BOOLEANS = ("true", "false")


class Stored(str):
    """A number that a workbook stores as a number."""


class Copied(str):
    """The value of a merged cell, in a row below its own."""

    def __new__(cls, value: str) -> "Copied":
        copy = super().__new__(cls, value)
        copy.original = value
        return copy

    original: str


class Unsaved(str):
    """A formula that was saved without its value."""


def plain(cells: Sequence[str], measured: bool) -> list[str]:
    """Clean text. A merged cell labels all its rows, but is only one measurement."""
    if set(map(type, cells)) <= {str}:
        return list(map(clean, cells))
    cells = [("" if measured else c.original) if isinstance(c, Copied) else c for c in cells]
    if any(isinstance(cell, Unsaved) for cell in cells):
        raise ValueError(
            "it has formulas that were saved without their values, or with 0 in their place: open "
            "the workbook in Excel or LibreOffice, recalculate it, and save it again"
        )
    return [without_mark(cell) if isinstance(cell, Stored) else clean(cell) for cell in cells]


def without_mark(number: str) -> str:
    """1.125 as 1125e-3, which no other cell's decimal comma can give another meaning."""
    sign, digits, exponent = Decimal(number).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}" if "." in number else str(number)


def as_labels(cells: Sequence[str], style: str) -> NDArray[Any]:
    """An input: numbers if all are, and otherwise text with None where there is none."""
    values, bad = numbers.parse_column(cells, style)
    if bad is None and not any(map(CODE.fullmatch, set(cells))):
        return values
    names = {cell: _label(cell, style) for cell in set(cells)}
    return np.array([names[cell] for cell in cells], dtype=object)


def as_measured(cells: Sequence[str], style: str, name: str, lines: Sequence[int]) -> NDArray[Any]:
    """An output: numbers, or a few labels that repeat. Other text is a slip, and is named."""
    values, bad = numbers.parse_column(cells, style)
    if bad is None:
        return values
    counts = Counter(cell for cell in cells if not numbers.is_absent(cell))
    words = {c: n for c, n in counts.items() if not (numbers.is_number(c) or numbers.is_missing(c))}
    few_numbers = len(counts) - len(words) <= MAX_NUMBERS_AMONG_LABELS
    repeat = len(counts) <= min(MAX_LABELS, max(counts.total() // 2, 2))
    common = sum(words.values()) > counts.total() / 2 or min(words.values(), default=0) >= 5
    if few_numbers and repeat and common and not any(map(numbers.is_infinite, words)):
        return as_labels(cells, style)
    raise ValueError(
        f"line {lines[bad]}: {cells[bad][:60]!r} in column {name!r} is not a finite number. Empty "
        "the cell to drop the row"
    )


def needs_text(cells: Sequence[str], values: NDArray[Any]) -> bool:
    """Say whether these doubles may have merged or rounded the cells that they were read from."""
    texts = dict(zip(cells, values.tolist(), strict=True))
    long = [value for text, value in texts.items() if len(text) > 15]
    return len(set(long)) < len(long) or any(map(_CODE_OR_LONG.fullmatch, texts))


def as_text(cells: Sequence[str], style: str) -> NDArray[Any]:
    """Return numbers as Python would write them, with all their digits, and None for no data."""
    texts = {c: None if numbers.is_missing(c) else numbers.plain(c, style) for c in set(cells)}
    return np.array([texts[cell] for cell in cells], dtype=object)


def _label(cell: str, style: str) -> str | None:
    """1, 1.0 and 1,0 are one label, as are TRUE and true. Codes stay as they are."""
    if numbers.is_absent(cell):
        return None
    if cell.lower() in _BOOLEANS:
        return cell.lower()
    value = None if _CODE_OR_LONG.fullmatch(cell) else numbers.parse(cell, style)
    return cell if value is None or not np.isfinite(value) else repr(value).removesuffix(".0")
