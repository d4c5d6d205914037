"""Users' arrays, frames and tensors, as columns of numbers or labels with their gaps marked."""

from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capbound.core.arrays import Floats, Indices, as_array, as_numbers, real_columns
from capbound.core.simulator import MAX_INTEGER, MAX_OUTPUT_COLUMNS
from capbound.files.cells import CODE, LONG, MAX_LABELS
from capbound.files.limits import MAX_LABEL
from capbound.files.numbers import is_absent, is_number
from capbound.files.variables import with_gaps

MAX_COUNT = 10**15  # in all: doubles add so many exactly
MAX_CODED = 8  # more labels than this get a column each


def aligned(named: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """The values with pandas objects in the order of the first one's index, and notes on that."""
    frames = {name: v for name, v in named.items() if isinstance(v, pd.Series | pd.DataFrame)}
    first, notes = next(iter(frames), ""), []
    for name, frame in frames.items():
        ours, theirs = frames[first].index, frame.index
        if len(ours) != len(theirs) or ours.equals(theirs):
            continue
        if ours.is_unique and theirs.is_unique and ours.isin(theirs).all():
            frames[name] = frame.reindex(ours)
            notes.append(f"{first} and {name} are in different orders: rows were paired by index.")
        elif ours.is_monotonic_increasing and theirs.is_monotonic_increasing:
            notes.append(f"The indexes of {first} and {name} differ: rows were paired by position.")
        else:
            raise ValueError(
                f"the indexes of {first} and {name} differ, so their rows cannot be paired: align "
                "them, or pass .to_numpy() to pair them by position"
            )
    return list((named | frames).values()), notes


def arrays(values: Any) -> list[NDArray[Any]]:
    """Return a user's values as arrays: for a frame, one a column, so that each keeps its type."""
    if isinstance(values, pd.DataFrame):
        return [array for _, column in values.items() for array in arrays(column)] or [np.empty(0)]
    if isinstance(values, pd.Series | pd.Index | pd.Categorical) and not isinstance(
        values.dtype, np.dtype
    ):
        return [np.asarray(pd.Series(values).astype(object))]
    if np.ma.is_masked(values) and values.dtype.kind in "iu":
        return [with_gaps(values.data, values.mask)]
    if isinstance(values, list | tuple) and any(map(_is_inexact, values)):
        return [np.array(values, dtype=object)]
    return [as_array(values)]


def _is_inexact(value: Any) -> bool:
    """Beside such a value in a list, NumPy would turn a NaN into a word, or round an integer."""
    if isinstance(value, list | tuple):
        return any(map(_is_inexact, value))
    return isinstance(value, str) or (isinstance(value, int) and abs(value) >= MAX_INTEGER)


def input_columns(array: NDArray[Any]) -> list["pd.Series[Any]"]:
    columns, array = [], array.astype(array.dtype.newbyteorder("="), copy=False)  # for pandas
    for column in map(_typed, array.reshape(len(array), -1).T):
        if column.dtype.kind in "iuO":  # a float would merge long identifiers
            columns.append(pd.Series(column, dtype=column.dtype))
        elif column.dtype.kind in "mM":
            columns.append(pd.Series(column).map(str, na_action="ignore").astype(object))
        else:
            numeric = real_columns(as_numbers(column, "x"))
            if np.isinf(numeric).any():
                raise ValueError("an input is infinite")
            columns += [pd.Series(part) for part in numeric.T]
    return columns


def output_columns(array: NDArray[Any], rows: int) -> Floats:
    """Return real columns, with NaN for no data. Outputs that differ still differ in them.

    `rows` is the size of the table, with each row as often as it is counted.
    """
    if array.dtype.kind in "bfc":
        return real_columns(as_numbers(array, "the output"))
    return np.hstack([_output(column, rows) for column in array.reshape(len(array), -1).T])


def _output(column: NDArray[Any], rows: int) -> Floats:
    if column.dtype == object and pd.api.types.infer_dtype(column) == "datetime":
        column = pd.to_datetime(column, utc=True).tz_localize(None).to_numpy()
    column = _typed(column.astype(column.dtype.newbyteorder("="), copy=False))
    is_long = column.dtype.kind in "iu" and np.abs(column.astype(float)).max() >= MAX_INTEGER
    if column.dtype.kind not in "OmM" and not is_long:
        return real_columns(as_numbers(column, "the output"))
    codes, distinct = pd.factorize(column, sort=True)
    if column.dtype == object:
        table = _of_texts([*distinct], rows)
    else:
        table = _from_least((distinct if is_long else distinct.view(np.int64)).tolist())
    return np.vstack([table, np.full(table.shape[1], np.nan)])[codes]


def _of_texts(texts: list[str], rows: int) -> Floats:
    """Return a row of numbers for each distinct text."""
    try:
        numbers = [*map(Decimal, texts)]
    except InvalidOperation:
        return _coded(texts, rows)
    values = np.array(numbers, float).reshape(-1, 1)
    if not np.isfinite(values).all():
        return values
    widths = [len(text) if text.startswith("0") and CODE.fullmatch(text) else 0 for text in texts]
    has_codes = len(set(zip(numbers, widths, strict=True))) > len(set(numbers))  # as 0 and 00
    is_long = any(map(LONG.fullmatch, texts)) or len(np.unique(values)) < len(set(numbers))
    if (has_codes or is_long) and not "".join(texts).strip("01"):
        length = min(max(map(len, texts)), MAX_OUTPUT_COLUMNS + 1)  # which is then refused
        return np.array([[*map(int, text[:length].ljust(length, "2"))] for text in texts], float)
    values = _from_least(numbers) if is_long else values
    return np.column_stack([values, widths]) if has_codes else values


def _from_least(numbers: list[Any]) -> Floats:
    """Return exact numbers as a column of doubles: less the least one, or else as their ranks."""
    least = min(numbers, default=0)
    values = np.array([float(number - least) for number in numbers])
    if len(np.unique(values)) < len(set(numbers)):
        values = np.unique(np.array(numbers, object), return_inverse=True)[1].astype(float)
    return values[:, None]


def cost_column(array: NDArray[Any]) -> Floats:
    costs = as_numbers(_typed(array.ravel()), "the cost")
    if np.iscomplexobj(costs):
        raise ValueError("the cost must be real")
    return costs


def count_column(array: NDArray[Any]) -> Indices:
    """Return how often each row occurred. An empty cell is a count of 0."""
    if array.size != len(array):
        raise ValueError(f"the counts need one number a row, not shape {array.shape}")
    counts = as_numbers(_typed(array.ravel()), "the counts")
    counts = np.where(np.isnan(counts), 0, counts)
    if (is_bad := (counts != np.abs(counts).round()) | np.isinf(counts)).any():
        raise ValueError(
            f"a count must be a whole number, 0 or more, not {counts[is_bad][0]:g}. For shares, "
            "multiply by the number of trials; for a known law, use capacity"
        )
    if not 0 < counts.real.sum() <= MAX_COUNT:
        raise ValueError(f"the counts must add up to between 1 and {MAX_COUNT:.0e}")
    return counts.real.astype(np.int64)


def _coded(labels: list[str], rows: int) -> Floats:
    """Return a code for each label. Their order means nothing to the estimate."""
    if len(labels) > min(MAX_LABELS, max(rows // 2, 2)):
        word = next((label for label in labels if not is_number(label)), labels[0])
        raise ValueError(
            f"the output must be an array of numbers, or at most {MAX_LABELS} labels that repeat, "
            f"but it has {len(labels):,} values, such as {word[:60]!r}"
        )
    return np.eye(len(labels)) if len(labels) > MAX_CODED else np.arange(len(labels))[:, None] * 1.0


def _typed(column: NDArray[Any]) -> NDArray[Any]:
    """Numbers or times if the cells are, and otherwise text with None for what is no data."""
    if column.dtype.kind not in "OUS":
        return column
    cells = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in column.tolist()]
    absent = [c is np.ma.masked or (isinstance(c, str) and is_absent(c.strip())) for c in cells]
    gaps = pd.isna(column) | absent
    known = pd.Series(_without_decimals([c for c, gap in zip(cells, gaps, strict=True) if not gap]))
    if known.dtype.kind in "iu" and not gaps.any():
        return known.to_numpy()
    is_long = known.dtype.kind in "iu" and (known.astype(float).abs() >= MAX_INTEGER).any()
    if known.dtype.kind in "biufcm" and not is_long:  # a double would merge long identifiers
        values = as_numbers(known.to_numpy(), "a column")
        typed = np.full(len(column), np.nan, values.dtype)
        typed[~gaps] = values
        return typed
    labels = [None if gap else str(cell) for cell, gap in zip(cells, gaps, strict=True)]
    if (longest := max(map(len, filter(None, labels)), default=0)) > MAX_LABEL:
        raise ValueError(f"a label has {longest:,} characters, and the limit is {MAX_LABEL:,}")
    return np.array(labels, dtype=object)


def _without_decimals(cells: list[Any]) -> list[Any]:
    """Decimals, as Parquet has them, are numbers; unless doubles would merge or round them."""
    decimals = {cell for cell in cells if isinstance(cell, Decimal)}
    if not decimals or any(LONG.fullmatch(str(cell)) for cell in decimals):
        return cells
    values = {cell: float(cell) if isinstance(cell, Decimal) else cell for cell in set(cells)}
    return [values[cell] for cell in cells] if len(set(values.values())) == len(values) else cells
