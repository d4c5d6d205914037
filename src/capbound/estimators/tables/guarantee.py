"""`guaranteed_upper` for a table, or why it has none."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.guarantee import GUARANTEE, guaranteed_upper, is_discrete
from capbound.core.result import Result
from capbound.estimators.tables.groups import Rows

DEPENDENT = {"correlated_rows", "out_of_step"}


def with_guarantee(result: Result, rows: Rows, excess: Floats, bins: int | None) -> Result:
    """`rows` include the inputs that have too few for the critic, and `excess` is for all."""
    if not is_discrete(rows.y, rows.counts):
        return result
    if obstacle := _obstacle(result, rows, bins):
        return replace(result, notes=[*result.notes, f"No guaranteed upper bound: {obstacle}."])
    return replace(result, guaranteed_upper=table_bound(rows, excess), guarantee=GUARANTEE)


def table_bound(rows: Rows, excess: Floats) -> float:
    """Return a bound in nats that holds whether or not the dropped outputs were erasures."""
    readings = filter(None, [rows, rows.with_erasures])
    return max(
        guaranteed_upper(each.labels(), each.y, excess, repeats=each.counts) for each in readings
    )


def _obstacle(result: Result, rows: Rows, bins: int | None) -> str | None:
    if bins is not None:
        return "a bin mixes inputs, which may carry more"
    if DEPENDENT & {warning.code for warning in result.warnings}:
        return "the rows are not independent"
    if rows.lost:
        return "all the outputs of an input are missing"
    if rows.costs is not None:
        labels = rows.labels()
        first = rows.costs[np.unique(labels, return_index=True)[1]]
        if not np.allclose(rows.costs, first[labels], rtol=1e-12, atol=0):
            return "an input's cost varies, so its mean is itself an estimate"
    return None
