"""Complete rows, and their grouping by input."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import Flags, Floats, Indices, as_numbers, real_columns
from capbound.core.simulator import MAX_OUTPUT_COLUMNS
from capbound.files.sheet import check_rows

MAX_DISTINCT_INPUTS = 2048


@dataclass(frozen=True, eq=False)
class Rows:
    """Complete rows, in the order in which they were measured."""

    x: pd.DataFrame  # each column is numbers or text
    y: Floats
    costs: Floats | None
    dropped: Counter[str]  # rows, by reason

    @classmethod
    def from_arrays(cls, x: ArrayLike, y: ArrayLike, cost: ArrayLike | None) -> "Rows":
        if isinstance(y, pd.Series | pd.DataFrame):
            y = y.to_numpy(na_value=np.nan)
        costs = None if cost is None else as_numbers(cost, "cost")
        return cls.from_columns([np.asarray(x)], [as_numbers(y, "y")], costs, Counter())

    @classmethod
    def from_columns(
        cls,
        inputs: Sequence[NDArray[Any]],
        outputs: Sequence[NDArray[Any]],
        costs: NDArray[Any] | None,
        dropped: Counter[str],
    ) -> "Rows":
        """Each array has shape (rows,) or (rows, d)."""
        shapes = [array.shape for array in (*inputs, *outputs, *([] if costs is None else [costs]))]
        if any(len(s) not in (1, 2) or 0 in s or s[0] != shapes[0][0] for s in shapes):
            raise ValueError(
                "the inputs, outputs and costs need the same number of rows, each (rows,) or "
                f"(rows, d), but their shapes are {', '.join(map(str, shapes))}"
            )
        check_rows(shapes[0][0])
        y = np.hstack([real_columns(as_numbers(array, "the output")) for array in outputs])
        if y.shape[1] > MAX_OUTPUT_COLUMNS:
            raise ValueError(
                f"the output has {y.shape[1]} columns; the limit is {MAX_OUTPUT_COLUMNS}"
            )
        if costs is not None and costs.size != len(y):
            raise ValueError(f"the cost needs one number a row, not shape {costs.shape}")
        numeric = np.column_stack(
            [y, np.zeros(len(y)) if costs is None else as_numbers(costs, "cost")]
        )
        if np.isinf(numeric).any():
            raise ValueError(
                f"row {np.isinf(numeric).any(axis=1).argmax() + 1} holds an infinite value"
            )
        x = pd.DataFrame(dict(enumerate(c for array in inputs for c in _input_columns(array))))
        rows = cls(x, y, None if costs is None else numeric[:, -1], dropped)
        complete = x.notna().all(axis=1).to_numpy() & ~np.isnan(numeric).any(axis=1)
        if not complete.any():
            raise ValueError("no row is complete: each has an empty or NaN cell in a chosen column")
        return rows.only(complete, "with an empty or NaN cell")

    def only(self, keep: Flags, reason: str) -> "Rows":
        dropped = self.dropped + Counter({reason: int((~keep).sum())})
        return Rows(
            self.x[keep], self.y[keep], None if self.costs is None else self.costs[keep], dropped
        )

    def binned(self, bins: int) -> "Rows":
        """Each numeric input column cut into bins of equal count, each named by its mean."""
        if bins < 2:
            raise ValueError(f"bins must be at least 2, not {bins}")
        x = self.x.copy()
        for name, column in self.x.select_dtypes("number").items():
            if column.nunique() > bins:
                cut = pd.qcut(column, bins, labels=False, duplicates="drop")
                x[name] = column.groupby(cut).transform("mean")
        return Rows(x, self.y, self.costs, self.dropped)

    def labels(self) -> Indices:
        """Each row's index into the sorted distinct inputs."""
        return self.x.groupby(list(self.x.columns)).ngroup().to_numpy()


def _input_columns(array: NDArray[Any]) -> list["pd.Series[Any]"]:
    if array.dtype.kind in "biufc":
        exact = array.dtype.kind in "iu"  # a float would merge long identifiers
        numeric = array.reshape(len(array), -1) if exact else real_columns(as_numbers(array, "x"))
        if np.isinf(numeric).any():
            raise ValueError("an input is infinite")
        return [pd.Series(column) for column in numeric.T]
    columns = [pd.Series(c).infer_objects() for c in array.reshape(len(array), -1).T]
    return [
        c if c.dtype.kind in "iuf" else c.map(str, na_action="ignore").replace("", None)
        for c in columns
    ]
