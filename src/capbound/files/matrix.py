"""A file that holds one matrix, with or without names for its rows and columns."""

import math
from typing import IO, Any

import numpy as np
from scipy import sparse

from capbound.files import cells, numbers
from capbound.files.limits import MAX_ROWS, check_bytes
from capbound.files.names import Request
from capbound.files.reader import open_file
from capbound.files.sheet import Sheet
from capbound.files.variables import Variables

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
    if numbers.is_number(name) or len(below) < 2 or not _counts(below):
        return False
    return any(column[1 + below.index("1")].strip("0.,") for column in columns[1:])


def _counts(cells: list[str]) -> bool:
    return cells in ([str(k + first) for k in range(len(cells))] for first in (0, 1))


def is_header(columns: list[list[str]]) -> bool:
    """Words, or the columns' numbers as pandas or a person writes them."""
    first = [column[0] for column in columns]
    if not any(map(numbers.is_number, first)):
        return True
    if first == ["0", "1"] and len(columns[0]) > 2:
        raise ValueError("its first line, 0 and 1, may be a header: give --header or --no-header")
    return (len(first) > 2 or first == ["1", "2"]) and _counts(first)
