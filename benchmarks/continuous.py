"""Inputs with no grid. `python -m benchmarks.continuous PART [SEED]...` prints a Markdown table.

The parts are known, hard, unlike, uneven, stress and costly. Each run has a process of its own, on
one thread. Its time is that process's CPU time, in multiples of `capbound estimate awgn --snr-db
10`.
"""

import resource
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.markdown import print_table, upper_of
from benchmarks.ranges import COSTLY, HARD, KNOWN, STRESS, UNEVEN, UNLIKE
from benchmarks.speed import in_scalar_points
from capbound import process

PARTS = {"known": KNOWN, "hard": HARD, "unlike": UNLIKE, "uneven": UNEVEN, "stress": STRESS}
PARTS["costly"] = COSTLY
HEADER = ["Channel", "Capacity", "Error of `lower`", "of `upper`", "Within the margins"]


class Trial(NamedTuple):
    capacity: float
    lower: float  # its error
    upper: float
    is_within: bool
    codes: list[str]
    seconds: float
    megabytes: float


def trial(part: str, name: str, seed: int) -> Trial:
    case = PARTS[part][name]
    result, seconds = case.run(seed=seed), time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert result.lower is not None
    assert result.lower_se is not None
    capacity, (short, low, high) = case.capacity(), case.margins
    lower, upper = result.lower - capacity, upper_of(result) - capacity
    is_within = -short <= lower <= 3 * result.lower_se + 1e-6 and low <= upper <= high
    codes = [warning.code for warning in result.warnings]
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return Trial(capacity, lower, upper, is_within, codes, seconds, megabytes)


def span(values: Sequence[float]) -> str:
    return " to ".join(
        dict.fromkeys(f"{end:+.4f}" for end in (np.nanmin(values), np.nanmax(values)))
    )


def rows(part: str, seeds: list[int]) -> Iterator[list[Any]]:
    with ProcessPoolExecutor(process.cores(), max_tasks_per_child=1) as pool:
        trials = pool.map(trial, *zip(*product([part], PARTS[part], seeds), strict=True))
        for name in PARTS[part]:
            own = Trial(*zip(*islice(trials, len(seeds)), strict=True))
            yield [
                name,
                f"{own.capacity[0]:.4f}",
                span(own.lower),
                span(own.upper),
                f"{sum(own.is_within)} of {len(seeds)}",
                in_scalar_points(max(own.seconds)),
                round(max(own.megabytes)),
                " ".join(sorted(set().union(*own.codes))),
            ]


if __name__ == "__main__":
    process.prepare()
    seeds = [*map(int, sys.argv[2:])] or [0, 1, 2]
    print_table([*HEADER, "Scalar points", "Peak MB", "Warnings"], rows(sys.argv[1], seeds))
