"""Channels with memory. `python -m benchmarks.memory PART [SEED]...` prints a Markdown table.

The parts are known, unlike and stress. Each run has a process of its own, on one thread.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import log
from typing import Any

import capbound
from benchmarks.links import STRESS, UNLIKE
from benchmarks.markdown import print_table, upper_of
from benchmarks.speed import with_scalar_points
from capbound import process
from capbound.bounds.known import known_values
from capbound.params.experiments import LinkPoint, memory_point
from capbound.params.schema import check
from capbound.runs.point import run_point

SLOW = {"to_bad": 0.01, "to_good": 0.03, "good_flips": 0.01}
POINTS = [
    *(
        LinkPoint(channel=c, feedback=f)
        for c in ("trapdoor", "ising", "post")
        for f in (True, False)
    ),
    *(
        LinkPoint(channel=c, snr_db=s, feedback=f)
        for c in ("ma1", "ar1")
        for f in (True, False)
        for s in (-10, 0, 10)
    ),
    *(LinkPoint(channel="dicode", snr_db=s) for s in (-5, 0, 5)),
    LinkPoint(channel="epr4", snr_db=0),
    *(LinkPoint(channel="gilbert_elliott", setup=setup) for setup in ({}, SLOW)),
]
# In bits: a Markov input's rate, and a dual bound on the known law. Quoted, not computed here.
NARROWER = {
    ("dicode", -5): (0.241, 0.250),
    ("dicode", 0): (0.485, 0.524),
    ("dicode", 5): (0.818, 0.839),
    ("epr4", 0): (0.479, 0.538),
}
HEADER = [
    "Channel",
    "Seed",
    "Error of lower",
    "of upper",
    "of independent",
    "Interval",
    "Warnings",
    "Scalar points",
    "Peak MB",
]


def row(
    name: str, result: capbound.Result, ends: tuple[float, float], independent: float | None
) -> list[Any]:
    """An error is the distance from the interval `ends`. The time is that of this process."""
    assert result.lower is not None
    assert result.independent is not None
    errors = [
        f"{side - min(max(side, ends[0]), ends[1]):+.4f}"
        for side in (result.lower, upper_of(result))
    ]
    errors.append("" if independent is None else f"{result.independent - independent:+.4f}")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    codes = " ".join(warning.code for warning in result.warnings)
    low, high = result.interval or (result.lower, float("inf"))
    room = min(ends[1] - low, high - ends[0])
    errors.append(f"{'holds' if room >= 0 else 'MISSES'} by {abs(room):.4f}")
    return [name, result.seed, *errors, codes, time.process_time(), round(megabytes)]


def known(point: LinkPoint, seed: int) -> list[Any]:
    params = check({"memory_points": {"own": point.model_dump()}})
    result, _ = run_point(memory_point(params, "own"), seed)
    low, high, independent = known_values(point.channel, point.setup, point.snr_db, point.feedback)
    bits = NARROWER.get((point.channel, point.snr_db), (low / log(2), high / log(2)))
    parts = [
        point.channel,
        point.snr_db is not None and f"{point.snr_db:g} dB",
        point.setup and "slow",
        point.feedback and "feedback",
    ]
    return row(
        ", ".join(filter(None, parts)), result, (bits[0] * log(2), bits[1] * log(2)), independent
    )


def black_box(name: str, seed: int) -> list[Any]:
    case = (UNLIKE | STRESS)[name]()
    result = capbound.estimate(case.link, seed=seed, feedback=case.feedback, settings=case.settings)
    return row(name, result, (case.capacity, case.capacity), None)


if __name__ == "__main__":
    process.prepare()
    part, seeds = sys.argv[1], [*map(int, sys.argv[2:])] or [0, 1, 2]
    run, cases = {
        "known": (known, POINTS),
        "unlike": (black_box, UNLIKE),
        "stress": (black_box, STRESS),
    }[part]
    with ProcessPoolExecutor(process.cores(), max_tasks_per_child=1) as pool:
        rows = pool.map(run, *zip(*product(cases, seeds), strict=True))
        print_table(HEADER, map(with_scalar_points, rows))
