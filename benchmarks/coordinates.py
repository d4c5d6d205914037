"""Coordinates do not matter. `python -m benchmarks.coordinates METHOD [FIRST LAST]` prints a table.

The method is table, mixture or continuous. Each seed draws a channel of known capacity, and
one-to-one maps of its input and output. It is estimated with and without the maps.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import capbound
from benchmarks.markdown import print_table
from benchmarks.zoo import Sample, cells
from capbound import process

NOISES = (stats.norm(), stats.laplace(), stats.logistic(), stats.t(3))
BENDS = (lambda y: y, np.arcsinh, lambda y: y**3 + y, lambda y: 1e9 - 1e-2 * y)
INPUTS, ROWS, MARGIN = 5, 2000, 0.05
CHANNELS = {"table": 34, "mixture": 33, "continuous": 33}


class Drawn(NamedTuple):
    plain: Sample
    mapped: Sample  # of the same inputs
    peak: float
    noise: Any

    def capacity(self, inputs: int) -> float:
        x = np.linspace(-self.peak, self.peak, inputs)[:, None]
        return capbound.blahut_arimoto(cells(self.noise, np.linspace(-30, 30, 2001) - x)).lower


def output_map(rng: np.random.Generator) -> Callable[[Any, np.random.Generator], Any]:
    """A bend; a common offset, a useless or a redundant column; and perhaps a mixing."""
    bend, size = BENDS[rng.integers(len(BENDS))], 10 ** rng.uniform(0, 7)
    extras = rng.permutation(["offset", "useless", "redundant"])[: rng.integers(1, 4)]
    columns = len(extras) + 1
    mixing = rng.normal(size=(columns, columns)) if rng.random() < 0.5 else np.eye(columns)

    def apply(y: Any, rng: np.random.Generator) -> Any:
        offset = size * rng.random(y.shape) if "offset" in extras else 0
        more = {"offset": offset, "useless": rng.normal(size=y.shape), "redundant": np.tanh(y / 5)}
        return np.hstack([bend(y) + offset, *(more[extra] for extra in extras)]) @ mixing

    return apply


def draw(seed: int) -> Drawn:
    rng = np.random.default_rng([4, seed])
    noise, peak, mapping = NOISES[rng.integers(len(NOISES))], rng.uniform(1, 6), output_map(rng)

    def plain(x: Any, rng: np.random.Generator) -> Any:
        return x + noise.rvs(x.shape, random_state=rng)

    return Drawn(plain, lambda x, rng: mapping(plain(x, rng), rng), peak, noise)


def estimate(method: str, sample: Sample, peak: float, seed: int, decades: float) -> Any:
    """The input that the method sees is 10^(decades · x / 2 peak)."""
    rate, x = decades / (2 * peak), np.linspace(-peak, peak, INPUTS)
    seen = 10 ** (rate * x) if decades else x

    def simulator(u: Any, rng: np.random.Generator) -> Any:
        return sample(np.log10(u) / rate if decades else u, rng)

    if method == "table":
        rng = np.random.default_rng(seed)
        u = rng.permutation(np.repeat(seen, ROWS))
        return capbound.estimate_from_samples(u, simulator(u[:, None], rng), seed)
    if method == "mixture":
        return capbound.estimate(capbound.Channel.from_function(simulator, seen), seed=seed)
    return capbound.estimate(capbound.Channel.from_range(simulator, seen[0], seen[-1]), seed=seed)


def trial(method: str, seed: int) -> tuple[bool, bool]:
    """Whether it is wrong in silence, and whether it is close to the plain form."""
    drawn = draw(seed)
    plain = estimate(method, drawn.plain, drawn.peak, seed, 0)
    mapped = estimate(method, drawn.mapped, drawn.peak, seed, seed % 7)
    capacity = drawn.capacity(201 if method == "continuous" else INPUTS)
    if mapped.upper is None or plain.upper is None:  # withheld, with a warning
        return False, False
    is_wrong = not mapped.interval[0] - 0.01 <= capacity <= mapped.interval[1] + 0.01
    moved = max(abs(mapped.lower - plain.lower), abs(mapped.upper - plain.upper))
    return is_wrong and not mapped.warnings, moved <= MARGIN


if __name__ == "__main__":
    process.prepare()
    seeds = range(*map(int, sys.argv[2:] or [CHANNELS[sys.argv[1]]]))
    with ProcessPoolExecutor(process.cores()) as pool:
        counts = np.sum(list(pool.map(partial(trial, sys.argv[1]), seeds)), axis=0)
    header = ["Method", "Channels", "Wrong in silence", f"Within {MARGIN} of the plain form"]
    print_table(header, [[sys.argv[1], len(seeds), *counts]])
