"""A confusion matrix: a row for each input, a column for each output, and counts in the cells."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from capbound.core.arrays import Floats
from capbound.files import cells, numbers
from capbound.files.matrix import EVERY_CELL, is_header, stored
from capbound.files.names import fold
from capbound.files.reader import open_file
from capbound.files.selection import Selection
from capbound.files.sheet import Sheet

TOTALS = ("all", "sum", "total", "totals", "grand total", "σ", "n")


class Counted(NamedTuple):
    """A row for each cell of the matrix that is not 0."""

    inputs: NDArray[Any]
    outputs: NDArray[Any]
    counts: Floats
    notes: list[str]


def read_counts(selection: Selection) -> Counted:
    """Read the matrix. In case of doubt, `input` names the column of the inputs' names."""
    with open_file(selection.file, EVERY_CELL, selection.sheet) as (kind, file, held):
        if isinstance(held, Sheet):
            return _from_sheet(held, selection)
        matrix = sparse.coo_array(stored(kind, file, held))
    return Counted(matrix.row, matrix.col, matrix.data, [])


def _from_sheet(sheet: Sheet, selection: Selection) -> Counted:
    columns = [cells.plain(column, True) for column in sheet.columns.values()]
    if not (columns := [column for column in columns if any(column)]):
        raise ValueError("the file is empty")
    if selection.no_header is None:
        has_words = not all(numbers.is_number(c[0]) or not c[0] for c in columns[1:])
        is_blank = not numbers.is_number(columns[0][0]) and numbers.is_number(columns[0][-1])
        start = int(has_words or is_blank or not columns[0][0] or is_header(columns))
    else:
        start = int(not selection.no_header)
    if len(sheet.lines) <= start:
        raise ValueError("it has a header, but no rows")
    names = columns.pop(0)[start:] if _has_names(sheet, columns, start, selection) else None
    if not columns:
        raise ValueError("it has names, but no counts")
    matrix = _counts(sheet, columns, start, selection)
    inputs = names or [*map(str, range(len(matrix)))]
    outputs = [column[0] if start else str(j) for j, column in enumerate(columns)]

    has_sums = [np.array_equal(m[:-1].sum(axis=0), m[-1]) for m in (matrix, matrix.T)]
    last_row, last_column = (
        is_sum and (fold(own[-1]) in TOTALS or (all(has_sums) and len(own) > 2))
        for is_sum, own in zip(has_sums, (inputs, outputs), strict=True)
    )
    matrix = matrix[: len(inputs) - last_row, : len(outputs) - last_column]
    rows, places = matrix.nonzero()
    if unnamed := [sheet.lines[start + row] for row in rows if not inputs[row]]:
        raise ValueError(f"line {unnamed[0]} has counts, but no name")
    style = selection.decimal or (
        "comma" if numbers.evidence([*inputs, *outputs]) == {"comma"} else "point"
    )
    x = cells.as_labels(inputs[: len(matrix)], style)
    # Each column is an output of its own, even one that is named "none" or not at all.
    y = cells.as_labels(outputs[: matrix.shape[1]], style)
    if y.dtype == object or len(np.unique(y[~np.isnan(y)])) < len(y):
        y = np.array([f"column {j}" for j in range(len(y))], object)
        y = y if len(y) <= cells.MAX_LABELS else np.arange(len(y))
    notes = ["Left out the totals."] * (last_row or last_column)
    return Counted(x[rows], y[places], matrix[rows, places], notes)


def _has_names(sheet: Sheet, columns: list[list[str]], start: int, selection: Selection) -> bool:
    """Say whether the first column holds the inputs' names, and not counts."""
    corner, body = columns[0][0], columns[0][start:]
    if selection.input:
        if [*map(fold, selection.input)] not in ([fold(corner)], ["1"]):
            raise ValueError(f"with --matrix, --input names the first column, which is {corner!r}")
        return True
    if selection.output:
        if selection.output != ["*"]:
            raise ValueError("with --matrix, --output is '*', for counts in every column")
        return False
    if not all(numbers.is_number(cell) or not cell for cell in body):
        return True
    if not start or numbers.is_number(corner):
        return False
    if not corner or all(numbers.is_number(column[0]) for column in columns[1:]):
        return True
    likeliest = _counts(sheet, columns, start, selection).argmax(axis=1)
    if np.array_equal(likeliest, np.arange(len(columns))) or len(set(body)) < len(body):
        return False
    raise ValueError(
        f"the column {corner[:60]!r} may hold the inputs' names, or counts: give --input with its "
        "name, or --output '*' if every column holds counts"
    )


def _counts(sheet: Sheet, columns: list[list[str]], start: int, selection: Selection) -> Floats:
    """Return the cells below the header as numbers. An empty one, or NaN, is 0."""
    proved, found = set().union(*(numbers.evidence(c[start:]) for c in columns)), []
    for place, column in enumerate(columns, 1):
        if not (selection.decimal or proved):
            cells.refuse_doubtful_count(column[start:])
        style = selection.decimal or numbers.column_style(
            str(place), column[start:], proved, sheet.delimiter
        )
        values, bad = numbers.parse_column(column[start:], style)
        if bad is None:  # a spreadsheet's error hides a count that need not be 0
            errors = (i for i, cell in enumerate(column[start:]) if cell.startswith(("#", "Err:")))
            bad = next(errors, None)
        if bad is not None:
            cell = column[start + bad][:60]
            raise ValueError(f"line {sheet.lines[start + bad]}: {cell!r} is not a count")
        found.append(np.nan_to_num(values))
    return np.column_stack(found)
