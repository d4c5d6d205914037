"""Tables whose layout names the inputs: a matrix of probabilities or of counts, or a wide table."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from capbound.core.arrays import Floats
from capbound.files import cells, numbers
from capbound.files.limits import MAX_ROWS, check_bytes
from capbound.files.reader import open_file
from capbound.files.selection import Request, Selection, fold
from capbound.files.sheet import Sheet
from capbound.files.variables import Named, Variables

# ---- A file that holds one matrix, with or without names for its rows and columns

EVERY_CELL = Request([], ["*"], no_header=True, wide=True)
SPARSE_PARTS = {"format", "shape", "data"}  # of what scipy.sparse.save_npz writes


def read_matrix(path: str, no_header: bool | None = None) -> Any:
    """An array, or a sparse one. `no_header` settles whether a first line of 0, 1, … is a row."""
    with open_file(path, EVERY_CELL) as (kind, file, held):
        return _from_sheet(held, no_header) if isinstance(held, Sheet) else stored(kind, file, held)


def stored(kind: str, file: IO[bytes], held: Variables) -> Any:
    """Return the one matrix in a file of arrays."""
    check_bytes(sum(size for each in held.values() for size in each.sizes()))
    is_sparse = kind == "npz" and held.keys() >= SPARSE_PARTS
    return _sparse(file) if is_sparse else _from_arrays(held, kind == "parquet")


def _sparse(file: IO[bytes]) -> Any:
    file.seek(0)
    matrix: Any = sparse.load_npz(file)
    if max(matrix.shape) > MAX_ROWS:
        raise ValueError(
            f"its matrix has shape {matrix.shape}, and the limit is {MAX_ROWS:,} a side"
        )
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices
        matrix.check_format()
    return matrix


def _from_arrays(variables: Variables, by_columns: bool) -> Any:
    if by_columns:
        columns = [each.load([]) for name, each in variables.items() if "__index" not in name]
        return np.column_stack([c for c in columns if c.dtype.kind not in "OSU"] or columns)
    names = [
        n for n, each in variables.items() if len(each.shape) == 2 and math.prod(each.shape) > 1
    ]
    names = [name for name in names if min(variables[name].shape) > 1] or names
    if len(names) != 1:
        raise ValueError(f"it must hold one matrix, but has {', '.join(names[:10]) or 'none'}")
    return variables[names[0]].load([])


def _from_sheet(sheet: Sheet, no_header: bool | None) -> Any:
    columns = [[*map(_as_decimal, cells.plain(c, True))] for c in sheet.columns.values()]
    if not (columns := [column for column in columns if any(column)]):
        raise ValueError("the file is empty")
    has_corner = not columns[0][0] and len(set(columns[0])) == len(columns[0])
    columns = columns[has_corner or _numbers_the_rows(columns) :] or columns
    columns = [c for c in columns if any(map(numbers.is_number, c))] or columns
    start = int((has_corner or is_header(columns)) if no_header is None else not no_header)
    if len(sheet.lines) <= start:
        raise ValueError("it has a header, but no rows")
    proved = set().union(*(numbers.evidence(column[start:]) for column in columns))
    found = []
    for place, column in enumerate(columns, 1):
        style = numbers.column_style(str(place), column[start:], proved, sheet.delimiter)
        values, bad = numbers.parse_column(column[start:], style)
        if bad is not None or np.isnan(values).any():
            row = start + int(np.isnan(values).argmax() if bad is None else bad)
            raise ValueError(f"line {sheet.lines[row]}: {column[row][:60]!r} is not a probability")
        found.append(values)
    return np.column_stack(found)


def _as_decimal(cell: str) -> str:
    value = numbers.fraction(cell)
    return cell if value is None else cells.without_mark(repr(value))


def _numbers_the_rows(columns: list[list[str]]) -> bool:
    """Say whether the first column numbers the rows.

    It does if it has a header and its 1 stands beside other nonzero cells, since that row would
    otherwise sum to more than 1.
    """
    name, *below = columns[0]
    if numbers.is_number(name) or len(below) < 2 or not _counts_up(below):
        return False
    return any(column[1 + below.index("1")].strip("0.,") for column in columns[1:])


def _counts_up(cells: list[str]) -> bool:
    return cells in ([str(k + first) for k in range(len(cells))] for first in (0, 1))


def is_header(columns: list[list[str]]) -> bool:
    """Words, or the columns' numbers as pandas or a person writes them."""
    first = [column[0] for column in columns]
    if not any(map(numbers.is_number, first)):
        return True
    if first == ["0", "1"] and len(columns[0]) > 2:
        raise ValueError("its first line, 0 and 1, may be a header: give --header or --no-header")
    return (len(first) > 2 or first == ["1", "2"]) and _counts_up(first)


# ---- A confusion matrix: a row for each input, a column for each output, and counts in the cells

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
            return _counted(held, selection)
        matrix = sparse.coo_array(stored(kind, file, held))
    return Counted(matrix.row, matrix.col, matrix.data, [])


def _counted(sheet: Sheet, selection: Selection) -> Counted:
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
    matrix = _cell_counts(sheet, columns, start, selection)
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


def ends_in_total(columns: Iterable[NDArray[Any]], counts: NDArray[Any]) -> bool:
    """Say whether the last row of a table with counts is named as a total, and counts the rest."""
    is_named = len(counts) > 2 and any(fold(str(column[-1])) in TOTALS for column in columns)
    return (
        is_named
        and counts.dtype.kind in "iuf"
        and np.array_equal(np.nansum(counts[:-1]), counts[-1])
    )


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
    likeliest = _cell_counts(sheet, columns, start, selection).argmax(axis=1)
    if np.array_equal(likeliest, np.arange(len(columns))) or len(set(body)) < len(body):
        return False
    raise ValueError(
        f"the column {corner[:60]!r} may hold the inputs' names, or counts: give --input with its "
        "name, or --output '*' if every column holds counts"
    )


def _cell_counts(
    sheet: Sheet, columns: list[list[str]], start: int, selection: Selection
) -> Floats:
    """Return the cells below the header as numbers. An empty one, or NaN, is 0."""
    proved, found = set().union(*(numbers.evidence(c[start:]) for c in columns)), []
    for place, column in enumerate(columns, 1):
        style = selection.decimal or numbers.column_style(
            str(place), column[start:], proved, sheet.delimiter, is_count=True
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


# ---- A table with a column for each input, as rows of an input and an output


def stack(columns: Named) -> tuple[NDArray[Any], NDArray[Any], list[str]]:
    """The inputs, the outputs and notes. Columns may differ in length, and may share a name."""
    names, values, notes = [], [], []
    if len(columns) == 1 and columns[0][1].ndim == 2:
        columns = [(str(j), column) for j, column in enumerate(columns[0][1].T, 1)]
    for name, column in columns:
        if column.ndim > 1:
            raise ValueError(f"with --wide each input is one column, but {name!r} is a matrix")
        filled = np.flatnonzero(pd.notna(column))
        if not name or _counts_rows(column):
            which = f"column {name!r}, which counts the rows" if name else "a column without a name"
            notes += [f"Left out {which}."] if len(filled) else []
            continue
        values.append(column[: filled[-1] + 1 if len(filled) else 1])
        names.append(name)
    notes = [note if n == 1 else f"{note[:-1]}, {n} times." for note, n in Counter(notes).items()]
    named = zip(names, values, strict=True)
    kinds = {name: v.dtype.kind in "OU" for name, v in named if pd.notna(v).any()}
    if len(set(kinds.values())) > 1:
        text = next(name for name, is_text in kinds.items() if is_text)
        raise ValueError(
            f"column {text!r} is text among numbers: name the inputs' columns with --output"
        )
    if not names:
        raise ValueError("no column has a name: give --no-header")
    style = "comma" if numbers.evidence(names) == {"comma"} else "point"
    x = cells.as_labels(names, style).repeat([len(v) for v in values])
    return x, np.concatenate(values), notes


def _counts_rows(column: NDArray[Any]) -> bool:
    return len(column) > 4 and column.dtype.kind in "iuf" and bool((np.diff(column) == 1).all())
