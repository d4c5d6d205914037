"""The stages that train on a built-in channel. An edit of what they import retrains them all."""

from pathlib import Path
from statistics import fmean
from typing import Any

from capbound.core.result import runs_record
from capbound.core.section import setup_text
from capbound.core.writing import cell, write_csv, write_json
from capbound.methods import METHODS
from capbound.params import experiments
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.point import run_point

CONVERGENCE = ("method", "share", "lower", "lower_se", "upper", "upper_se", "level", "setup")


def at_level(params: Params, method: str, sweep: str, level: str) -> None:
    point = experiments.sweep_point(params, sweep, METHODS[method], float(level))
    _train(point, f"runs/{sweep}/{method}/{level}")


def continuous(params: Params, name: str) -> None:
    _train(experiments.continuous_point(params, name), f"continuous/{name}")


def memory(params: Params, name: str) -> None:
    _train(experiments.memory_point(params, name), f"memory/{name}")


def convergence(params: Params, sweep: str) -> None:
    """Make the shorter runs of a sweep, and keep only their estimates."""
    rows = []
    for share, point in experiments.convergence_points(params, sweep):
        result, _ = run_point(point, point.seeds[0])
        about = {"share": share, "level": point.level, "setup": setup_text(point.setup)}
        rows.append(vars(result) | about)
    write_csv(Path(f"results/convergence/{sweep}.csv"), rows, CONVERGENCE)


def _train(point: Point, folder: str) -> None:
    runs = [run_point(point, seed) for seed in point.seeds]
    steps = METHODS[point.method].steps_per_row
    histories = [{"seed": result.seed, **_thinned(history, steps)} for result, history in runs]
    record = runs_record([result for result, _ in runs]) | {"histories": histories}
    write_json(Path("results", folder, "result.json"), record)


def _thinned(history: list[float], steps: int) -> dict[str, Any]:
    """A training history as means over so many steps."""
    starts = range(0, len(history), steps)
    return {
        "step": [min(start + steps, len(history)) for start in starts],
        "estimate": [cell(fmean(history[start : start + steps])) for start in starts],
    }
