"""What a channel's true law says of a run. The channel is the one that the run itself records."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cache
from statistics import fmean

import numpy as np

from capbound import channels
from capbound.bounds.known import known_values
from capbound.core.dual import lagrangian
from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.exact.audit import audit, grid_bound, grid_capacity
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.point import Point
from capbound.pipeline.points import about
from capbound.rows import Row, over_seeds

WINDOW = 100  # steps: several of q's swings
PAPERS_STEPS = 500  # M on the scalar channels
AUTHORS_SEARCH = {"gamma_min": 0.01, "gamma_max": 2, "gamma_tolerance": 0.001, "gamma_trials": 50}


def of_run(run: Result, fineness: float) -> Row:
    """The exact dual bound of a run's q. It is empty if there is no q, or quadrature fails."""
    point = Point.of_record(run.parameters)
    with suppress(OutOfReachError):
        if found := audit(run, point.simulator(), point.law(), fineness):
            return found._asdict()
    return {}


def of_continuous(runs: list[Result], exact: Exact) -> Row:
    """The capacity over all inputs, and the mean of the runs' exact bounds."""
    point, row = Point.of_record(runs[0].parameters), dict[str, float]()
    if audits := [found for run in runs if (found := of_run(run, exact.fineness))]:
        row["exact_upper"] = fmean(found["upper"] for found in audits)
        row["exact_error"] = max(found["error"] for found in audits)
    with suppress(OutOfReachError):
        rule = quadrature(point.law(), exact.fineness)
        truth = rule.capacity(point.simulator(), exact.reach, exact.tolerance)
        row |= {"capacity": truth.lower, "capacity_upper": truth.upper}
    return row


def with_memory(runs: list[Result], exact: Exact) -> Row:
    """An interval for the capacity, and the true rate of independent inputs."""
    ran = runs[0].parameters
    known = known_values(ran["channel"], ran["setup"], ran["snr_db"], ran["feedback"])
    capacity = known.capacity_low if known.capacity_low == known.capacity_high else None
    return known._asdict() | {"capacity": capacity, "title": channels.family(ran["channel"]).TITLE}


def of_game(game: Row) -> Row:
    """A printed run's row, beside the capacity of its grid. One that diverged has no estimate."""
    run = _with_setup(Result.from_dict(game)) if "upper" in game else None
    record = run.parameters if run else game["parameters"]
    capacity = _capacity(json.dumps(record | {"ndt": None}))
    row = about(record) | record["ndt"] | {"capacity": capacity, "seed": game["seed"]}
    row["authors_search"] = all(row.get(key) == value for key, value in AUTHORS_SEARCH.items())
    if run is None:
        return row
    point, gamma = Point.of_record(record), game["search_gamma"]
    row |= over_seeds([game]) | {"search_gamma": gamma}
    row["search_upper"] = lagrangian(run.divergences, run.excess_costs, gamma).max()
    with suppress(OutOfReachError):
        row["exact_grid_upper"] = grid_bound(run, point.simulator(), point.law())
    if "history" in game:  # the first printed points kept none
        row |= {"trials": len(game["trials"])} | course(game["history"], capacity)
    if "log_means" in game:
        row["largest_log_mean"] = max(map(abs, game["log_means"]))
    return row


def course(history: list[float], capacity: float) -> Row:
    """How far the batches' bound lies from the capacity, and how much it swings at the end."""
    errors = np.abs(np.array(history) - capacity)
    row = {"final_error": errors[-WINDOW:].mean(), "swing": np.std(history[-WINDOW:])}
    if len(history) >= PAPERS_STEPS:
        row["error_at_500"] = errors[PAPERS_STEPS - WINDOW : PAPERS_STEPS].mean()
    return row


@cache
def _capacity(record: str) -> float:
    point = Point.of_record(json.loads(record))
    return grid_capacity(point.simulator(), point.law())


def _with_setup(run: Result) -> Result:
    """The first printed points recorded no setup. On their channels, the grid tells it."""
    if "setup" in run.parameters:
        return run
    end = {"awgn": ["extent"], "optical": ["peak"]}.get(run.parameters["channel"], [])
    setup = {"inputs": len(run.inputs)} | dict.fromkeys(end, float(run.inputs.max()))
    return replace(run, parameters=run.parameters | {"setup": setup})
