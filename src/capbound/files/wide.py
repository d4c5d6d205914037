"""A table with a column for each input, as rows of an input and an output."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capbound.files import cells, numbers
from capbound.files.variables import Named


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
