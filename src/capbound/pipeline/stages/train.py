"""The stages that train on a built-in channel."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.runs.point import run_point

SIDES = ("lower", "lower_se", "upper", "upper_se")


def train(point: Point, simulator: Any = None) -> None:
    """Run each seed, and keep the results and their histories in the point's folder."""
    runs = [run_point(point, seed, simulator) for seed in point.seeds]
    store.write_point(Path(point.folder), runs, METHODS[point.method].steps_per_row)


def at_level(job: Job, method: str, sweep: str, level: str) -> None:
    (point,) = job.points
    train(replace(point, level=float(level), folder=f"{point.folder}/{level}"))


def named(job: Job, *names: str) -> None:
    (point,) = job.points
    train(point)


def convergence(job: Job, sweep: str) -> None:
    """Shorter runs, of which only the estimates are kept."""
    rows = []
    for point in job.points:
        result, _ = run_point(point, point.seeds[0])
        about = {"share": point.share, "level": point.level, "setup": store.setup_text(point.setup)}
        rows.append(vars(result) | about)
    store.write_csv(
        store.convergence_file(sweep), rows, ["method", "share", *SIDES, "level", "setup"]
    )
