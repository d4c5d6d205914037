"""More inputs never lower a capacity. `python -m benchmarks.rare [FIRST LAST]` prints a table.

Each seed draws a table with outliers, in which a few inputs have far fewer rows than the others.
It is estimated with and without those. The truth comes from quadrature.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import capbound
from benchmarks.markdown import print_table
from benchmarks.zoo import cells
from capbound import process

OUTLIERS = {
    "stalls": stats.expon(0, 200),
    "Cauchy": stats.cauchy(0, 5),
    "glitches": stats.uniform(-30, 60),
    "stalls, in whole ticks": stats.expon(0, 50),
    "stalls, beside a useless column": stats.expon(0, 200),
}
EDGES = np.sinh(np.linspace(-9, 9, 3001))
TICKS = np.arange(-30, 1000) + 0.5
MARGIN = 0.05


class Drawn(NamedTuple):
    x: Any
    y: Any
    is_common: Any  # of each row
    capacity: float


def draw(seed: int) -> Drawn:
    """Unit Gaussian noise about each input's own mean, but for the outliers."""
    rng, kind = np.random.default_rng([3, seed]), list(OUTLIERS)[seed % len(OUTLIERS)]
    common, rare, share = rng.integers(2, 7), rng.integers(1, 6), rng.uniform(0.01, 0.1)
    counts = np.r_[np.exp(rng.uniform(5, 8, common)), np.exp(rng.uniform(1.7, 4.1, rare))]
    means = rng.uniform(0.5, 3) * np.r_[rng.uniform(-1, 1, common), rng.uniform(-2, 2, rare)]
    group = rng.permutation(np.repeat(np.arange(len(means)), counts.astype(int)))
    wild = OUTLIERS[kind].rvs(len(group), random_state=rng)
    y = means[group] + np.where(rng.random(len(group)) < share, wild, rng.normal(size=len(group)))
    edges = (TICKS if "ticks" in kind else EDGES) - means[:, None]
    matrix = (1 - share) * cells(stats.norm, edges) + share * cells(OUTLIERS[kind], edges)
    y = y.round() if "ticks" in kind else y
    y = np.c_[y, rng.normal(size=len(y))] if "column" in kind else y
    x = rng.permutation(len(means))[group]
    return Drawn(x, y, group < common, capbound.blahut_arimoto(matrix).lower)


def trial(seed: int) -> tuple[bool, bool, bool]:
    x, y, is_common, capacity = draw(seed)
    whole = capbound.estimate_from_samples(x, y, seed).interval
    part = capbound.estimate_from_samples(x[is_common], y[is_common], seed).interval
    assert whole is not None
    assert part is not None
    return whole[0] > capacity, whole[1] < capacity, whole[0] >= part[0] - MARGIN


if __name__ == "__main__":
    process.prepare()
    seeds = range(*map(int, sys.argv[1:] or (0, 100)))
    with ProcessPoolExecutor(process.cores()) as pool:
        counts = np.sum(list(pool.map(trial, seeds)), axis=0)
    header = ["Tables", "Interval above the capacity", "Below it", f"Lower end within {MARGIN}"]
    print_table(header, [[len(seeds), *counts]])
