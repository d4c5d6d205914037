"""The runs at one point as a row of a table. docs/results.md defines the columns."""

from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from capbound.core.result import Result, input_names

Row = dict[str, Any]
Run = Mapping[str, Any]  # a result in its JSON form

SIDES = ("lower", "lower_se", "lower_std", "upper", "upper_se", "upper_std")
RUN_COLUMNS = (*SIDES, "interval_low", "interval_high", "gamma", "inputs", "warnings")


def runs_of(content: dict[str, Any]) -> list[Row]:
    """The runs in any result file.

    A printed game has the fields of its search too. One that diverged has no estimates.
    """
    if "games" in content:
        return [game | game.get("run", {}) | game.get("search", {}) for game in content["games"]]
    runs = content.get("runs", [content])
    searches = content.get("searches", [{}] * len(runs))
    return [run | search for run, search in zip(runs, searches, strict=True)]


def over_seeds(runs: Sequence[Run]) -> Row:
    """The means over the seeds. A column that the method does not have is left out."""
    row: Row = {
        "method": runs[0]["method"],
        "seeds": len(runs),
        "gamma": fmean(run["gamma"] for run in runs),
        "inputs": max(len(run["inputs"]) for run in runs),
        "warnings": " ".join(sorted({each["code"] for run in runs for each in run["warnings"]})),
    }
    if runs[0].get("variant"):
        row["variant"] = runs[0]["variant"]
    for side in ("lower", "upper", "independent", "last_batch"):
        if any(run.get(side) is None for run in runs):
            continue
        values = [run[side] for run in runs]
        row |= {side: fmean(values), f"{side}_std": stdev(values) if len(runs) > 1 else None}
        if f"{side}_se" in runs[0]:
            row[f"{side}_se"] = (fmean(run[f"{side}_se"] ** 2 for run in runs) / len(runs)) ** 0.5
    if all(intervals := [run.get("interval", ()) for run in runs]):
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
