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

MISSING = ("erasure", "drop")
MIN_ROWS = 5  # an input with fewer is left out of the estimate, whatever its outputs are


@dataclass(frozen=True, eq=False)
class Rows:
    """Complete rows, in the order in which they were measured."""

    x: pd.DataFrame  # each column is numbers or text
    y: Floats
    costs: Floats | None
    dropped: Counter[str]  # rows, by reason
    notes: list[str]
    lost: list[str]  # the inputs that have no complete row
    with_erasures: "Rows | None" = None  # the other reading, if missing outputs were dropped

    @classmethod
    def from_arrays(
        cls, x: ArrayLike, y: ArrayLike, cost: ArrayLike | None, missing: str | None = None
    ) -> "Rows":
        (inputs, outputs, costs), notes = aligned({"x": x, "y": y, "cost": cost})
        costs = None if costs is None else arrays(costs)[0]
        return cls.from_columns(arrays(inputs), arrays(outputs), costs, missing, Counter(), notes)

    @classmethod
    def from_columns(
        cls,
        inputs: Sequence[NDArray[Any]],
        outputs: Sequence[NDArray[Any]],
        costs: NDArray[Any] | None,
        missing: str | None,
        dropped: Counter[str],
        notes: list[str],
    ) -> "Rows":
        """Each array has shape (rows,) or (rows, d). `missing` says what a missing output means."""
        if missing not in (None, *MISSING):
            raise ValueError(f"missing must be 'erasure' or 'drop', not {missing!r}")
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
        rows = cls(x, y, None if costs is None else numeric[:, -1], dropped, notes, [])
        is_known = x.notna().all(axis=1).to_numpy() & ~np.isnan(numeric[:, -1])
        is_gap = np.isnan(y).sum(axis=1) > 0
        if not is_gap[is_known].any():
            return rows._complete(is_known)
        erased = replace(rows, y=_with_erasures(y))._complete(is_known)
        if missing == "erasure":
            return erased
        complete = replace(rows._complete(is_known & ~is_gap), with_erasures=erased)
        if missing is None:
            _ask_if_it_matters(erased.labels(), is_gap[is_known])
        return complete

    def _complete(self, keep: Flags) -> "Rows":
        if not keep.any():
            raise ValueError("no row is complete: each has an empty or NaN cell in a chosen column")
        kept, others = (
            pd.MultiIndex.from_frame(self.x[rows].dropna().drop_duplicates())
            for rows in (keep, ~keep)
        )
        lost = [
            name for x in others.difference(kept) for name in input_names(np.array([x], object))
        ]
        return replace(self, lost=lost).only(keep, "with an empty or NaN cell")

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


def _with_erasures(y: Floats) -> Floats:
    """Fill each gap with a value that lies as far below its column as the column is wide."""
    low, high = (np.nan_to_num(end.reduce(y)) for end in (np.fmin, np.fmax))
    return np.where(np.isnan(y), low - np.where(high > low, high - low, abs(low) + 1), y)


def _ask_if_it_matters(labels: Indices, is_gap: Flags) -> None:
    """Stop unless erasures would move the capacity by less than a standard error, 1/√rows nats.

    They cost their share of the rate. And one input that loses a share ε of its outputs is told
    from the others by that alone, which carries about ε/e, as on the Z channel.
    """
    counts = np.bincount(labels)
    shares = (np.bincount(labels, is_gap) / counts)[counts >= MIN_ROWS]
    change = max(is_gap.mean() * np.log(len(counts)), shares.max(initial=0) / np.e)
    if change > 1 / np.sqrt(len(labels)):
        raise ValueError(
            f"the output is missing in {is_gap.sum():,} of {len(labels):,} rows, and the capacity "
            "depends on why. If the channel lost them, give --missing erasure; if they were not "
            'measured, --missing drop (missing="erasure" or "drop" in Python)'
        )
