"""The runs at one point as a row of a table. docs/results.md defines the columns."""

from collections.abc import Mapping, Sequence
from math import hypot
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


# ---- How far an estimate moves when only its random numbers change

# A standard error is that of the evaluation alone. Training adds this deviation, in nats, to
# `lower` and to `upper`. benchmarks/spread.py checks it on the committed points. That of the
# printed algorithm is from reruns of nine points on other processors.
OF_TRAINING = {
    "mixture": (0.0005, 0.001),
    "ndt": (0.0, 0.004),
    "as printed": (0.0, 0.012),
    "continuous": (0.001, 0.003),
    "memory": (0.003, 0.005),
}
OF_OTHERS = (0.002, 0.002)  # tables, recordings, and any new method
CHANCE = 3.0  # deviations. A point has two sides, so chance passes this at under 1% of points.


def standard_error(row: Mapping[str, Any], side: str) -> float:
    """Return the standard error of a row's mean.

    With several seeds, their spread also shows the noise of training.
    """
    over_seeds = (row.get(f"{side}_std") or 0.0) / row["seeds"] ** 0.5
    return max(row.get(f"{side}_se") or 0.0, over_seeds)


def deviation(row: Mapping[str, Any], side: str) -> float:
    """Return the standard deviation of a row's mean over its seeds, from one rerun to the next."""
    is_printed = str(row.get("variant")).startswith("as printed")
    training = OF_TRAINING.get("as printed" if is_printed else row["method"], OF_OTHERS)
    expected = hypot(row.get(f"{side}_se", 0.0), training[side == "upper"] / row["seeds"] ** 0.5)
    return max(expected, standard_error(row, side))  # a few seeds may agree by luck


def is_significant(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Does either side of these two rows differ by more than chance?"""
    sides = (side for side in ("lower", "upper") if side in first and side in second)
    return any(
        abs(first[side] - second[side])
        > CHANCE * hypot(deviation(first, side), deviation(second, side))
        for side in sides
    )
