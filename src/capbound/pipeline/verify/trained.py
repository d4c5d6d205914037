"""Files of trained estimates. A tolerance rests on the new run, so an edit cannot widen it."""

import json
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from capbound.core.result import Result
from capbound.core.writing import DIGITS
from capbound.pipeline.verify.computed import Row, cells, compare_cells
from capbound.rows import input_rows, runs_of

Run = dict[str, Any]

ESTIMATES = ("lower", "upper", "independent", "last_batch", "rate", "gmi", "memoryless", "gaussian")
PAPERS_BATCH = 20_000


def compare_runs(file: str, committed: bytes, new: bytes, only: int | None) -> Iterator[Row]:
    """Compare the runs of two result files.

    With `only`, the new file has just that one of the committed runs.
    """
    stated = json.loads(committed)
    old, now = runs_of(stated), runs_of(json.loads(new))
    for key in (key for key in ESTIMATES if key in stated):  # which `dvc metrics` shows
        row = Row(file, f"{key}, against its runs", stated[key], fmean(r[key] for r in old), 1e-6)
        yield from [row] * (row.share > 1)
    old = old if only is None else old[only : only + 1]
    if len(old) != len(now):
        yield Row(file, "runs", len(old), len(now))
    for before, after in zip(old, now, strict=False):
        yield from _compare_run(file, before, after)
    if len(now) > 1 and "runs" in stated:
        for key in (key for key in ESTIMATES if key in stated):
            mean, allowed = fmean(r[key] for r in now), fmean(_tolerance(r, key) for r in now)
            # The seeds of a printed point may share one γ, so their errors need not average out.
            count = 1 if "searches" in stated else len(now)
            yield Row(file, f"{key}, mean", stated[key], round(mean, DIGITS), allowed / count**0.5)


def compare_table(file: str, committed: bytes, new: bytes) -> Iterator[Row]:
    """Fig. 1, or the shorter runs of `convergence`."""
    old, now = cells(file, committed), cells(file, new)
    for column, line in [key for key in now if key[0] in ("estimate", "lower", "upper")]:
        if now[column, line] == "":
            continue
        if column == "estimate":
            allowed = tolerance("example", column)
        else:
            method, share, error = (now[name, line] for name in ("method", "share", f"{column}_se"))
            allowed = tolerance(method, column, error, share)
            for each in (old, now):
                each.pop((f"{column}_se", line), None)
        values = old.pop((column, line), None), now.pop((column, line))
        yield Row(file, f"{column}, {line}", *values, allowed)
    yield from compare_cells(file, old, now, solver=0.0)


def compare_inputs(file: str, committed: bytes, runs: bytes) -> list[Row]:
    """The input distribution of a user's table, against the committed runs that it comes from."""
    rows = input_rows([*map(Result.from_dict, json.loads(runs)["runs"])])
    now = {
        (column, f"line {number}"): round(float(row[column]), DIGITS)
        for number, row in enumerate(rows, 2)
        for column in ("probability", "divergence")
    }
    old = {key: v for key, v in cells(file, committed).items() if key[0] not in ("input", "header")}
    return compare_cells(file, old, now, solver=0.0)


def _compare_run(file: str, before: Run, after: Run) -> Iterator[Row]:
    about = [cells(".json", json.dumps(_settings(run)).encode()) for run in (before, after)]
    yield from (row for row in compare_cells(file, about[0], about[1], 0.0) if row.share > 1)
    for key in ESTIMATES:
        if (values := (before.get(key), after.get(key))) != (None, None):
            yield Row(file, f"{key}, seed {after['seed']}", *values, _tolerance(after, key))


def _settings(run: Run) -> dict[str, Any]:
    """Return the settings that a rerun must share.

    Under `reuse_gamma`, later seeds take the first one's γ.
    """
    parameters = run["parameters"]
    if "search_gamma" in run:
        parameters = parameters | {"ndt": parameters["ndt"] | {"gamma": None}}
    return {"seed": run["seed"], "unit": run.get("unit"), "parameters": parameters}


def _tolerance(run: Run, key: str) -> float:
    if run.get(key) is None:
        return 0.0
    return tolerance(_kind(run), key, run.get(f"{key}_se") or run.get("rate_se") or 0.0)


def _kind(run: Run) -> str:
    """Return the kind of a run, as `tolerances` names it."""
    if "rate" in run or "file" in run["parameters"]:
        return "rate" if "rate" in run else "table"
    if not str(run["variant"]).startswith("as printed"):
        return run["method"]
    settings = run["parameters"]["ndt"]
    if settings["transformer"] == "direct":
        return "direct games"
    is_whole = settings["batch"] >= PAPERS_BATCH and not run["complex_inputs"]
    return "as printed" if is_whole else "other games"


# ---- How far a rerun with the same seed may end from a trained estimate
#
# Training magnifies a difference in the last bits, at worst until the rerun is as good as one with
# another seed. So a tolerance rests on the deviation between seeds. benchmarks/reruns.py checks it.

# Of one run, in nats.
DEVIATIONS = {
    # Of `upper`, over the committed points, from benchmarks/spread.py.
    "mixture": 0.0014,
    "ndt": 0.0019,
    "continuous": 0.0028,
    "memory": 0.0044,
    # The worst of three levels of each scalar sweep, and of the studies at smaller batches.
    "as printed": 0.014,
    "other games": 0.05,
    "direct games": 0.1,  # the median over the five divergence estimators
    "example": 0.0002,  # the worst error of Fig. 1
}
OF_LAST_BATCH = {"as printed": 0.035, "other games": 0.1}  # that point's; the studies' RMS
OF_OTHERS = 0.002  # tables, recordings, and any new method; not measured
DEVIATIONS_ALLOWED = 4.0  # of the difference of two runs: chance passes this once in 16,000
ERRORS_ALLOWED = 2.0  # the two runs share their evaluation's noise, so this is ample


def tolerance(kind: str, estimate: str, error: float = 0.0, share: float = 1.0) -> float:
    """Return the tolerance in nats, for a run with this standard error and this share of the usual
    effort.
    """
    deviations = DEVIATIONS | OF_LAST_BATCH if estimate == "last_batch" else DEVIATIONS
    of_difference = deviations.get(kind, OF_OTHERS) * (2 / share) ** 0.5
    return max(DEVIATIONS_ALLOWED * of_difference, ERRORS_ALLOWED * error)
