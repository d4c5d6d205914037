"""What instruments write between a table's first line and its numbers: settings, and units."""

import re
from collections.abc import Sequence

from capbound.files import numbers
from capbound.files.names import clean

MAX_LINES = 100  # of settings
MAX_UNITS = 3  # lines
SHOWN = 16  # rows from the middle of the head, which show the columns of numbers
UNIT = re.compile(r"\D|1/")  # its start; anything else is a number with a slip in it

Rows = Sequence[Sequence[str]]


def settings(rows: Rows) -> int:
    """How many lines come before the first row of numbers, if each has a name of its own.

    Rows of a table that have a word for their input repeat that word, and count as none.
    """
    numeric = _numeric_columns(rows)
    is_data = (not _words(row, numeric) and _has_number(row, numeric) for row in rows[:MAX_LINES])
    count = next((index for index, found in enumerate(is_data) if found), 0)
    names = [clean(row[0]) for row in rows[:count] if clean(row[0])]
    return count if len(set(names)) > 0.75 * len(names) else 0


def units(rows: Rows) -> int:
    """How many of the rows under a header hold no number, and no label that comes again."""
    numeric, count = _numeric_columns(rows), 0
    for row in rows[:MAX_UNITS]:
        words = _words(row, numeric)
        if not words or _has_number(row, numeric) or not all(map(UNIT.match, words)):
            break
        labels = [(j, cell) for j, cell in enumerate(row) if _words(row, [j])]
        if any(cell in other[j : j + 1] for other in rows[count + 1 :] for j, cell in labels):
            break
        count += 1
    return count


def _numeric_columns(rows: Rows) -> list[int]:
    some = rows[len(rows) // 2 :][:SHOWN]
    return [
        j
        for j in range(max(map(len, some), default=0))
        if any(_has_number(row, [j]) for row in some) and not any(_words(row, [j]) for row in some)
    ]


def _words(row: Sequence[str], columns: Sequence[int]) -> list[str]:
    cells = (clean(row[j]) for j in columns if j < len(row))
    return [cell for cell in cells if not (numbers.is_number(cell) or numbers.is_missing(cell))]


def _has_number(row: Sequence[str], columns: Sequence[int]) -> bool:
    return any(numbers.is_number(clean(row[j])) for j in columns if j < len(row))
