"""From rows to one finished run."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capbound import _environment as environment
from capbound.core.arrays import Floats, Indices
from capbound.core.channel import MAX_INPUTS
from capbound.core.dual import COST_AND_BUDGET, excess_cost
from capbound.core.guarantee import guaranteed_upper, is_discrete, with_guarantee
from capbound.core.phases import Report
from capbound.core.result import Result, input_names
from capbound.core.section import Device
from capbound.core.simulator import MAX_INTEGER
from capbound.estimators.tables.checks import (
    coarse_bins,
    correlated_rows,
    lost_inputs,
    out_of_step,
    small_groups,
)
from capbound.estimators.tables.groups import Rows
from capbound.estimators.tables.settings import Table

FINER = 4, 32  # parts of a bin, for inputs that do not repeat
MIN_TIMES = 5  # columns; fewer are more likely one vector, such as two complex polarisations
TRIALS_BY_TIME = (
    ". If each row is a trial and each column a time, pass x.ravel() and y.ravel(), so that a row "
    "is one use of the channel"
)


def estimate_table(
    rows: Rows,
    budget: float | None,
    bins: int | None,
    settings: Table,
    seed: int,
    device: Device,
    report: Report | None = None,
) -> Result:
    """Check the rows, bracket the capacity by cross-fitting, and add the notes and warnings.

    Args:
        budget: The largest mean cost P, if the rows have costs.
        bins: Cut each numeric input column into so many bins of equal count.
    """
    if (rows.costs is None) != (budget is None):
        raise ValueError(COST_AND_BUDGET)
    given, folds = rows, settings.folds
    rows = rows if bins is None else rows.binned(bins)
    labels = rows.labels()
    counts = rows.sizes(labels)
    _check_repeats(rows, counts, folds)
    warnings = small_groups(input_names(_values(_distinct(rows, labels))), counts, folds)
    if bins is not None:
        finer = [given.labels(), *(given.binned(parts * bins).labels() for parts in FINER)]
        some, rng = rows.singly(), np.random.default_rng([2, seed])
        warnings += coarse_bins(labels[some], [each[some] for each in finer], rows.y[some], rng)
    complete, every_label = rows, labels
    rows = rows.only(counts[labels] >= folds, f"whose input has fewer than {folds} rows")
    if rows.counts is not None:
        rows = rows.at(np.lexsort((rows.y[:, 0], rows.labels())))
    labels = rows.labels()
    inputs = _distinct(rows, labels)
    excess = _excess(rows, labels, budget)
    rng = np.random.default_rng([1, seed])
    warnings += lost_inputs(rows.lost if bins is None else [])
    if rows.counts is None:  # counts keep no order to test
        warnings += out_of_step(labels, rows.y, rows.x.index.to_numpy(), rng)
        warnings += correlated_rows(labels, rows.y, rng)

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session
    from capbound.estimators.tables.crossfit import crossfit

    with open_session(seed, device, report) as session:
        # The critic needs only the inputs' order: doses may span decades, and labels have no scale.
        places = inputs.rank(method="dense").to_numpy(float)
        result = crossfit(session, places, labels, rows.y, excess, settings, rows.counts)
    dropped = rows.dropped.items()
    notes = [f"Dropped {n:,} row{'s' if n > 1 else ''} {why}." for why, n in dropped]
    if rows.lost and bins is None:
        notes.append(f"Inputs that lost all their rows: {'; '.join(rows.lost[:10])}.")
    notes += rows.notes
    if bins is not None:
        notes.append(
            f"Numeric inputs were cut into {bins} bins of equal count. The result is for the "
            "channel from bin to output, whose capacity may be lower."
        )
    total = int(rows.repeats.sum())
    record = {"budget": budget, "bins": bins, "rows": total, "table": settings.model_dump()}
    result = replace(result, inputs=_values(inputs), warnings=[*result.warnings, *warnings])
    result = replace(result, notes=notes, seed=seed, parameters=record)
    if is_discrete(complete.y, complete.counts):  # with the inputs that are too rare for the critic
        bound = partial(table_bound, complete, _excess(complete, every_label, budget))
        result = with_guarantee(result, bound, _obstacle(complete, bins))
    return replace(result, environment=environment(device)).without_refuted()


def _check_repeats(rows: Rows, counts: Indices, least: int) -> None:
    usable, lost = counts[counts >= least], rows.lost
    if len(counts) == 1:
        cause = f" (no row is complete for {'; '.join(lost[:10])})" if lost else ""
        raise ValueError(f"every row has the same input{cause}, and a capacity needs at least two")
    if len(usable) < 2 or usable.sum() < counts.sum() / 2:
        is_by_time = rows.x.shape[1] == rows.y.shape[1] >= MIN_TIMES
        raise ValueError(
            f"the inputs hardly repeat: {counts.sum():,} rows have {len(counts):,} distinct ones. "
            f"Each input needs {least} rows or more, and hundreds for a close estimate. Measure "
            "each one repeatedly, or group numeric inputs with --bins N (bins=N in Python)"
            + (TRIALS_BY_TIME if is_by_time else "")
        )
    if len(usable) > MAX_INPUTS:
        raise ValueError(
            f"there are {len(usable):,} distinct inputs, and the limit is {MAX_INPUTS:,}: "
            "group them with --bins N (bins=N in Python)"
        )


def _distinct(rows: Rows, labels: Indices) -> pd.DataFrame:
    return rows.x.iloc[np.unique(labels, return_index=True)[1]]


def _values(inputs: pd.DataFrame) -> NDArray[Any]:
    """Shape (N,) or (N, d): numbers if every column is, and otherwise text."""
    is_long = (inputs.select_dtypes("integer").abs() >= MAX_INTEGER).any(axis=None)
    values = inputs.to_numpy(object if is_long and inputs.dtypes.nunique() > 1 else None)
    values = values.astype(str) if values.dtype == object else values
    return values[:, 0] if values.shape[1] == 1 else values


def _excess(rows: Rows, labels: Indices, budget: float | None) -> Floats:
    if rows.costs is None or budget is None:
        return np.zeros(labels.max() + 1)
    return excess_cost(rows.means(labels, rows.costs), budget)


def table_bound(rows: Rows, excess: Floats) -> float:
    """Return a bound in nats that holds whether or not the dropped outputs were erasures."""
    readings = filter(None, [rows, rows.with_erasures])
    return max(
        guaranteed_upper(each.labels(), each.y, excess, repeats=each.counts) for each in readings
    )


def _obstacle(rows: Rows, bins: int | None) -> str:
    """Say why the rows allow no guarantee, or return an empty text."""
    if bins is not None:
        return "a bin mixes inputs, which may carry more"
    if rows.lost:
        return "all the outputs of an input are missing"
    if rows.costs is not None:
        labels = rows.labels()
        first = rows.costs[np.unique(labels, return_index=True)[1]]
        if not np.allclose(rows.costs, first[labels], rtol=1e-12, atol=0):
            return "an input's cost varies, so its mean is itself an estimate"
    return ""
