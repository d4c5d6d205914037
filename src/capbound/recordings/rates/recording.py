"""What was sent and what was received, checked and as real columns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capbound.core.arrays import Flags, Floats, as_numbers, real_columns

MIN_ROWS = 1000  # some 30 in each of the default 32 stretches
MIN_FRAME = 31  # symbols, of one that is looped
MAX_COLUMNS = 64  # real ones
ROUNDING = 1e-12  # a column this much smaller than the others, as sin(π) is, counts as constant
TRIALS = "If a matrix holds trials × time, join the trials end to end, as x.ravel() does."


@dataclass(frozen=True, eq=False)
class Recording:
    """Real columns; a complex stream is two. Outputs have no mean, and streams have unit size."""

    x: Floats  # (symbols, columns)
    y: Floats  # (symbols, samples of a symbol, columns)
    notes: list[str]
    counted: Flags | None = None  # the rows that may be used; None for all


@dataclass(frozen=True, eq=False)
class Traces:
    """Each side at its own clock, with columns as in a `Recording`."""

    x: Floats
    y: Floats
    is_numbered: bool  # x holds names, or whole numbers from 0 or 1, which may only be labels

    @classmethod
    def from_columns(
        cls, sent: Sequence[NDArray[Any]], received: Sequence[NDArray[Any]]
    ) -> "Traces":
        sent = [_numbered(array) for array in sent]
        x, y = as_matrix(sent, "the input"), as_matrix(received, "the output")
        cure = f". {TRIALS[:-1]}" if x.shape == y.shape and x.shape[1] > 2 else ""
        if len(x) < MIN_FRAME or len(y) < MIN_ROWS or (len(x) < MIN_ROWS and len(y) < 2 * len(x)):
            raise ValueError(
                f"there are too few rows: {min(len(x), len(y)):,} symbols, and a rate needs "
                f"{MIN_ROWS:,} or more. Record some tens of thousands{cure}"
            )
        if y.shape[1] > MAX_COLUMNS:
            raise ValueError(
                f"a symbol has {y.shape[1]} real outputs, and the limit is {MAX_COLUMNS}{cure}"
            )
        return cls(x, y, all(map(_is_numbered, sent)))


def _numbered(array: NDArray[Any]) -> NDArray[Any]:
    """Replace names by their ranks, and leave an empty cell empty."""
    if array.dtype.kind not in "OSU" or not array.size:
        return array
    with suppress(ValueError):
        return as_numbers(array, "the input")
    columns = [
        pd.Series(column, dtype=object).map(str, na_action="ignore")
        for column in array.reshape(len(array), -1).T
    ]
    ranks = np.column_stack([pd.factorize(column, sort=True)[0] for column in columns])
    return np.where(ranks < 0, np.nan, ranks)


def _is_numbered(array: NDArray[Any]) -> bool:
    some = as_numbers(array[:4096], "the input")
    some = some[np.isfinite(some)]
    return (
        not np.iscomplexobj(some)
        and not (some % 1).any()
        and some.min(initial=0) >= 0
        and some.max(initial=0) > 2
    )


def as_matrix(arrays: Sequence[NDArray[Any]], name: str) -> Floats:
    """Join the arrays as columns, with the mean taken off in double precision so that single
    precision will do.
    """
    columns: list[Floats] = []
    for given in arrays:
        array = as_numbers(given, name)
        if array.ndim not in (1, 2) or not array.size:
            raise ValueError(
                f"{name} must have shape (rows,) or (rows, streams), not {array.shape}"
            )
        if array.ndim == 2 and len(array) < min(array.shape[1], MAX_COLUMNS):
            array = array.T  # a row for each stream
        columns += list(real_columns(_without_padding(array, name)).T)
    lengths = [len(column) for column in columns]
    if len(set(lengths)) > 1:
        raise ValueError(f"the columns of {name} differ in length: {lengths}")
    sizes = np.array([column.std() for column in columns])
    if len(sizes) % 2 == 0:  # I and Q keep their common scale, unless they are in different units
        pairs = sizes.reshape(-1, 2)
        alike = 100 * pairs.min(axis=1) > pairs.max(axis=1)
        pairs[alike] = np.sqrt((pairs[alike] ** 2).mean(axis=1, keepdims=True))
    scaled = np.zeros((lengths[0], len(columns)), np.float32)
    for j, (column, size) in enumerate(zip(columns, sizes, strict=True)):
        if size > ROUNDING * sizes.max() and np.ptp(column):
            scaled[:, j] = (column - column.mean()) / size
    return scaled


def _without_padding(array: NDArray[Any], name: str) -> NDArray[Any]:
    """Empty cells at the end only pad a shorter column. Any others are gaps."""
    whole = np.isfinite(array).reshape(len(array), -1).all(axis=1)
    end = len(whole) - whole[::-1].argmax()
    if not whole[:end].all():
        gaps = np.flatnonzero(~whole[:end])
        raise ValueError(
            f"{name} has gaps: {len(gaps):,} rows are empty, NaN or infinite, the first being row "
            f"{gaps[0] + 1:,}. Dropping them would break the order in time: use a stretch "
            "without gaps"
        )
    return array[:end]
