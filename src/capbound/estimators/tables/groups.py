"""Complete rows, and their grouping by input."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.result import input_names
from capbound.core.simulator import MAX_OUTPUT_COLUMNS
from capbound.estimators.tables.values import (
    aligned,
    arrays,
    cost_column,
    input_columns,
    output_columns,
)
from capbound.files.limits import check_rows

MANY_MISSING = 0.01  # of the rows; fewer erasures than this change a rate by about as little
ERASURES = (
    "If those are erasures, the result is not the channel's: fill them with a value that no other "
    "row has."
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Complete rows, in the order in which they were measured."""

    x: pd.DataFrame  # each column is numbers or text
    y: Floats
    costs: Floats | None
    dropped: Counter[str]  # rows, by reason
    notes: list[str]
    lost: list[str]  # the inputs that have no complete row

    @classmethod
    def from_arrays(cls, x: ArrayLike, y: ArrayLike, cost: ArrayLike | None) -> "Rows":
        (inputs, outputs, costs), notes = aligned({"x": x, "y": y, "cost": cost})
        costs = None if costs is None else arrays(costs)[0]
        return cls.from_columns(arrays(inputs), arrays(outputs), costs, Counter(), notes)

    @classmethod
    def from_columns(
        cls,
        inputs: Sequence[NDArray[Any]],
        outputs: Sequence[NDArray[Any]],
        costs: NDArray[Any] | None,
        dropped: Counter[str],
        notes: list[str],
    ) -> "Rows":
        """Each array has shape (rows,) or (rows, d)."""
        shapes = [array.shape for array in (*inputs, *outputs, *([] if costs is None else [costs]))]
        if any(len(s) not in (1, 2) or 0 in s or s[0] != shapes[0][0] for s in shapes):
            raise ValueError(
                "the inputs, outputs and costs need the same number of rows, each (rows,) or "
                f"(rows, d), but their shapes are {', '.join(map(str, shapes))}"
            )
        check_rows(shapes[0][0])
        y = np.hstack([output_columns(array) for array in outputs])
        if y.shape[1] > MAX_OUTPUT_COLUMNS:
            raise ValueError(
                f"the output has {y.shape[1]} columns; the limit is {MAX_OUTPUT_COLUMNS}"
            )
        if costs is not None and costs.size != len(y):
            raise ValueError(f"the cost needs one number a row, not shape {costs.shape}")
        numeric = np.column_stack([y, np.zeros(len(y)) if costs is None else cost_column(costs)])
        if np.isinf(numeric).any():
            raise ValueError(
                f"row {np.isinf(numeric).any(axis=1).argmax() + 1} holds an infinite value"
            )
        x = pd.DataFrame(dict(enumerate(c for array in inputs for c in input_columns(array))))
        labelled = x.notna().all(axis=1).to_numpy()
        complete = labelled & ~np.isnan(numeric).any(axis=1)
        if not complete.any():
            raise ValueError("no row is complete: each has an empty or NaN cell in a chosen column")
        kept, others = (
            pd.MultiIndex.from_frame(x[rows].drop_duplicates())
            for rows in (complete, labelled & ~complete)
        )
        missing = others.difference(kept)
        lost = [name for row in missing for name in input_names(np.array([row], object))]
        if (share := (labelled & np.isnan(y).any(axis=1)).mean()) >= MANY_MISSING:
            notes = [*notes, f"{share:.0%} of the rows have no output. {ERASURES}"]
        rows = cls(x, y, None if costs is None else numeric[:, -1], dropped, notes, lost)
        return rows.only(complete, "with an empty or NaN cell")

    def only(self, keep: Flags, reason: str) -> "Rows":
        dropped = self.dropped + Counter({reason: int((~keep).sum())})
        costs = None if self.costs is None else self.costs[keep]
        return replace(self, x=self.x[keep], y=self.y[keep], costs=costs, dropped=dropped)

    def binned(self, bins: int) -> "Rows":
        """Each numeric input column cut into bins of equal count, each named by its mean."""
        if bins < 2:
            raise ValueError(f"bins must be at least 2, not {bins}")
        x = self.x.copy()
        for name, column in self.x.select_dtypes("number").items():
            if column.nunique() > bins:
                cut = pd.qcut(column, bins, labels=False, duplicates="drop")
                x[name] = column.groupby(cut).transform("mean")
        return replace(self, x=x)

    def labels(self) -> Indices:
        """Each row's index into the sorted distinct inputs."""
        return self.x.groupby(list(self.x.columns)).ngroup().to_numpy()
