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
    count_column,
    input_columns,
    output_columns,
)
from capbound.files.limits import check_rows

MISSING = ("erasure", "drop")
MIN_ROWS = 3  # an input with fewer is left out of the estimate, however few the folds are
SAMPLE = 2**18  # counted rows that stand for all, in the choice of bins and their check


@dataclass(frozen=True, eq=False)
class Rows:
    """Complete rows, in the order in which they were measured unless they have `counts`."""

    x: pd.DataFrame  # each column is numbers or text
    y: Floats
    costs: Floats | None
    dropped: Counter[str]  # rows, by reason
    notes: list[str]
    lost: list[str]  # the inputs that have no complete row
    with_erasures: "Rows | None" = None  # the other reading, if missing outputs were dropped
    counts: Indices | None = None  # how often each row occurred

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        cost: ArrayLike | None,
        missing: str | None = None,
        counts: ArrayLike | None = None,
    ) -> "Rows":
        (inputs, outputs, *others), notes = aligned(
            {"x": x, "y": y, "cost": cost, "counts": counts}
        )
        costs, repeats = (None if each is None else arrays(each)[0] for each in others)
        return cls.from_columns(
            arrays(inputs), arrays(outputs), costs, missing, Counter(), notes, repeats
        )

    @classmethod
    def from_columns(
        cls,
        inputs: Sequence[NDArray[Any]],
        outputs: Sequence[NDArray[Any]],
        costs: NDArray[Any] | None,
        missing: str | None,
        dropped: Counter[str],
        notes: list[str],
        counts: NDArray[Any] | None = None,
    ) -> "Rows":
        """Return the complete rows of these inputs, outputs, costs and counts.

        Each array has shape (rows,) or (rows, d). `missing` says what a missing output means.
        """
        if missing not in (None, *MISSING):
            raise ValueError(f"missing must be 'erasure' or 'drop', not {missing!r}")
        shapes = [each.shape for each in (*inputs, *outputs, costs, counts) if each is not None]
        if any(len(s) not in (1, 2) or 0 in s or s[0] != shapes[0][0] for s in shapes):
            raise ValueError(
                "the inputs, outputs, costs and counts need the same number of rows, each "
                f"(rows,) or (rows, d), but their shapes are {', '.join(map(str, shapes))}"
            )
        check_rows(shapes[0][0])
        counts = None if counts is None else count_column(counts)
        total = shapes[0][0] if counts is None else int(counts.sum())
        y = np.hstack([output_columns(array, total) for array in outputs])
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
        rows = cls(
            x, y, None if costs is None else numeric[:, -1], dropped, notes, [], None, counts
        )
        return (rows if counts is None else rows.only(counts > 0, ""))._without_gaps(missing)

    def _without_gaps(self, missing: str | None) -> "Rows":
        is_known = self.x.notna().all(axis=1).to_numpy()
        is_known = is_known if self.costs is None else is_known & ~np.isnan(self.costs)
        is_gap = np.isnan(self.y).sum(axis=1) > 0
        if not is_gap[is_known].any():
            return self._complete(is_known)
        erased = replace(self, y=_with_erasures(self.y))._complete(is_known)
        if missing == "erasure":
            return erased
        complete = replace(self._complete(is_known & ~is_gap), with_erasures=erased)
        if missing is None:
            _ask_if_it_matters(erased, is_gap[is_known])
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
        dropped = self.dropped + Counter({reason: int(self.repeats[~keep].sum())})
        return replace(self.at(keep), dropped=dropped)

    def at(self, rows: Flags | Indices) -> "Rows":
        costs = None if self.costs is None else self.costs[rows]
        counts = None if self.counts is None else self.counts[rows]
        return replace(self, x=self.x.iloc[rows], y=self.y[rows], costs=costs, counts=counts)

    @property
    def repeats(self) -> Indices:
        return np.ones(len(self.y), int) if self.counts is None else self.counts

    def singly(self) -> Indices:
        """Return the place of each single row; of many counted ones, that of a random sample."""
        if self.counts is None:
            return np.arange(len(self.y))
        ends, rng = self.counts.cumsum(), np.random.default_rng(0)
        return ends.searchsorted(rng.choice(ends[-1], min(ends[-1], SAMPLE), False), "right")

    def binned(self, bins: int) -> "Rows":
        """Each numeric input column cut into bins of equal count, each named by its mean."""
        if bins < 2:
            raise ValueError(f"bins must be at least 2, not {bins}")
        x = self.x.copy()
        for name, column in self.x.select_dtypes("number").items():
            if column.nunique() > bins:
                edges = column.iloc[self.singly()].quantile(np.linspace(0, 1, bins + 1)).unique()
                cut = np.unique(edges[1:-1].searchsorted(column), return_inverse=True)[1]
                x[name] = self.means(cut, column.to_numpy(float))[cut]
        return replace(self, x=x)

    def sizes(self, labels: Indices) -> Indices:
        """Return the number of rows with each label."""
        return np.bincount(labels, self.counts).astype(int)

    def means(self, labels: Indices, values: Floats) -> Floats:
        """Return the mean value over the rows with each label. Equal values give just that."""
        first = values[np.unique(labels, return_index=True)[1]]
        sums = np.bincount(labels, self.repeats * (values - first[labels]))
        return first + sums / self.sizes(labels)

    def labels(self) -> Indices:
        """Each row's index into the sorted distinct inputs."""
        return self.x.groupby(list(self.x.columns)).ngroup().to_numpy()


def _with_erasures(y: Floats) -> Floats:
    """Fill each gap with a value that lies as far below its column as the column is wide."""
    low, high = (np.nan_to_num(end.reduce(y)) for end in (np.fmin, np.fmax))
    return np.where(np.isnan(y), low - np.where(high > low, high - low, abs(low) + 1), y)


def _ask_if_it_matters(rows: Rows, is_gap: Flags) -> None:
    """Stop unless erasures would move the capacity by less than a standard error, 1/√rows nats.

    They cost their share of the rate. And one input that loses a share ε of its outputs is told
    from the others by that alone, which carries about ε/e, as on the Z channel.
    """
    counts = rows.sizes(labels := rows.labels())
    gaps, total = np.bincount(labels, is_gap * rows.repeats), counts.sum()
    shares = (gaps / counts)[counts >= MIN_ROWS]
    change = max(gaps.sum() / total * np.log(len(counts)), shares.max(initial=0) / np.e)
    if change > 1 / np.sqrt(total):
        raise ValueError(
            f"the output is missing in {gaps.sum():,.0f} of {total:,} rows, and the capacity "
            "depends on why. If the channel lost them, give --missing erasure; if they were not "
            'measured, --missing drop (missing="erasure" or "drop" in Python)'
        )
