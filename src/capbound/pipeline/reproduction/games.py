"""The printed algorithm's runs as rows of tables, beside the capacity of their grid."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cache
from statistics import fmean, stdev
from typing import Any

import numpy as np

from capbound.core.dual import lagrangian
from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.exact.audit import grid_bound, grid_capacity
from capbound.params.point import Point
from capbound.pipeline.columns import over_seeds
from capbound.pipeline.rows import about

Row = dict[str, Any]

WINDOW = 100  # steps: several of q's swings
PAPERS_STEPS = 500  # M on the scalar channels
MEANS = ("search_gamma", "search_upper", "last_batch", "exact_grid_upper")


def rows_of_point(content: dict[str, Any]) -> tuple[Row, list[Row]]:
    """From a printed point's file: the means over its seeds, and a row for each."""
    runs = [_with_setup(Result.from_dict(run)) for run in content["runs"]]
    rows = [_of_run(*pair) for pair in zip(runs, content["searches"], strict=True)]
    means = {key: fmean(row[key] for row in rows) for key in MEANS if key in rows[0]}
    if len(rows) > 1:
        means["last_batch_std"] = stdev(row["last_batch"] for row in rows)
    return _about(runs[0].parameters) | over_seeds(runs) | means | {"seeds": len(runs)}, rows


def row_of_game(game: dict[str, Any]) -> Row:
    """Of a comparison's game. One that diverged has no estimate."""
    if "run" in game:
        return _of_run(Result.from_dict(game["run"]), game["search"])
    return _about(game["parameters"]) | {"seed": game["seed"]}


def _of_run(run: Result, search: dict[str, Any]) -> Row:
    """With what the paper reports, and the fresh estimate at the γ of its game."""
    row = _about(run.parameters) | over_seeds([run]) | {"seed": run.seed}
    point = Point.of_record(run.parameters)
    with suppress(OutOfReachError):
        if (bound := grid_bound(run, point.simulator(), point.law())) is not None:
            row["exact_grid_upper"] = bound
    row |= {key: search[key] for key in ("search_gamma", "last_batch")}
    row["search_upper"] = lagrangian(run.divergences, run.excess_costs, row["search_gamma"]).max()
    if "history" in search:  # an earlier release kept none
        row |= {"trials": len(search["trials"])} | course(search["history"], row["capacity"])
    return row


def course(history: list[float], capacity: float) -> Row:
    """How far the batches' bound lies from the capacity, and how much it swings at the end."""
    errors = np.abs(np.array(history) - capacity)
    row = {"final_error": errors[-WINDOW:].mean(), "swing": np.std(history[-WINDOW:])}
    if len(history) >= PAPERS_STEPS:
        row["error_at_500"] = errors[PAPERS_STEPS - WINDOW : PAPERS_STEPS].mean()
    return row


def _about(record: dict[str, Any]) -> Row:
    of_channel = json.dumps(record | {"ndt": None})
    return about(Point.of_record(record)) | record["ndt"] | {"capacity": _capacity(of_channel)}


@cache
def _capacity(record: str) -> float:
    point = Point.of_record(json.loads(record))
    return grid_capacity(point.simulator(), point.law())


def _with_setup(run: Result) -> Result:
    """An earlier release recorded none for a printed point. On its channels, the grid tells it."""
    if "setup" in run.parameters:
        return run
    end = {"awgn": ["extent"], "optical": ["peak"]}.get(run.parameters["channel"], [])
    setup = {"inputs": len(run.inputs)} | dict.fromkeys(end, float(run.inputs.max()))
    return replace(run, parameters=run.parameters | {"setup": setup})
