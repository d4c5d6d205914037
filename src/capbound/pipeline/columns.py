"""The columns of the result tables, from the runs at one point. docs/results.md defines them."""

from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from capbound.core.result import Result, input_names

SIDES = ("lower", "lower_se", "lower_std", "upper", "upper_se", "upper_std")
MEMORY_COLUMNS = ("independent", "independent_se")
RUN_COLUMNS = (*SIDES, "interval_low", "interval_high", "gamma", "inputs", "warnings")


def over_seeds(runs: Sequence[Result]) -> dict[str, Any]:
    """Means over the seeds. A column that the method does not have is left out."""
    row: dict[str, Any] = {
        "gamma": fmean(run.gamma for run in runs),
        "inputs": max(len(run.inputs) for run in runs),
        "warnings": " ".join(sorted({warning.code for run in runs for warning in run.warnings})),
    }
    if runs[0].variant:
        row["variant"] = runs[0].variant
    for side in ("lower", "upper", "independent"):
        if None in (values := [getattr(run, side) for run in runs]):
            continue
        row[side] = fmean(values)
        variance = fmean(getattr(run, f"{side}_se") ** 2 for run in runs)
        row[f"{side}_se"] = (variance / len(runs)) ** 0.5
        row[f"{side}_std"] = stdev(values) if len(runs) > 1 else None
    if intervals := [run.interval for run in runs if run.interval]:
        row["interval_low"], row["interval_high"] = map(fmean, zip(*intervals, strict=True))
    return row


def input_rows(runs: Sequence[Result]) -> list[dict[str, Any]]:
    """A row for each input of a user's table, with means over the seeds."""
    inputs = runs[0].inputs
    columns = {
        "input": inputs.tolist() if inputs.ndim == 1 else input_names(inputs, digits=17),
        "probability": np.mean([np.asarray(run.probabilities) for run in runs], axis=0),
        "divergence": np.mean([run.divergences for run in runs], axis=0),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
