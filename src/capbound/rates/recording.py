"""What was sent and what was received, checked and brought to a row for each symbol."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Flags, Floats, as_numbers, real_columns

MIN_ROWS = 1000  # some 30 in each of the default 32 stretches
MAX_OVERSAMPLING = 16  # samples a symbol; it limits the filter's size
MAX_COLUMNS = 64  # real ones, of all the samples of one symbol
ROUNDING = 1e-12  # a column this much smaller than the others, as sin(π) is, counts as constant
LENGTH_SLACK = 0.05  # a delay or a filter's tail may make one side this much longer


@dataclass(frozen=True, eq=False)
class Recording:
    """Real columns; a complex stream is two. Outputs have no mean, and streams have unit size."""

    x: Floats  # (symbols, columns)
    y: Floats  # (symbols, samples of a symbol, columns)
    notes: list[str]
    counted: Flags | None = None  # the rows that may be used; None for all

    @classmethod
    def from_columns(
        cls, sent: Sequence[NDArray[Any]], received: Sequence[NDArray[Any]]
    ) -> "Recording":
        x, y = _matrix(sent, "the input"), _matrix(received, "the output")
        if len(x) < MIN_ROWS:
            raise ValueError(
                f"there are too few rows: {len(x):,} symbols, and a rate needs {MIN_ROWS:,} or "
                "more. Record some tens of thousands"
            )
        factor = round(len(y) / len(x))
        if not 1 <= factor <= MAX_OVERSAMPLING or abs(
            len(y) / factor - len(x)
        ) > LENGTH_SLACK * len(x):
            raise ValueError(
                f"the lengths do not fit: {len(x):,} inputs and {len(y):,} outputs. The output "
                f"needs 1 to {MAX_OVERSAMPLING} whole samples for each symbol: resample it, or cut "
                "both to the same time"
            )
        if factor * y.shape[1] > MAX_COLUMNS:
            raise ValueError(
                f"a symbol has {factor * y.shape[1]} real outputs, and the limit is {MAX_COLUMNS}"
            )
        notes = [f"The output has {factor} samples for each symbol."] if factor > 1 else []
        if len(y) != factor * len(x):
            notes.append(
                f"The lengths differ ({len(x):,} and {len(y):,}): only the overlap is used."
            )
        whole = y[: len(y) // factor * factor]
        return cls(x, whole.reshape(-1, factor, y.shape[1]), notes)


def _matrix(arrays: Sequence[NDArray[Any]], name: str) -> Floats:
    """With the mean taken off in double precision, so that single precision will do."""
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
