"""Large alphabets and vector outputs. `python -m benchmarks.large [SEED]...` prints a table.

Each channel is a black box to the estimator. Each run has a process of its own, on one thread.
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import log_softmax, softmax

import capbound
from benchmarks.markdown import print_table
from benchmarks.speed import with_scalar_points
from benchmarks.zoo import cells
from capbound import Channel, process


class Case(NamedTuple):
    channel: Channel
    capacity: Callable[[], float]


def qam(side: int, snr_db: float, noise: Any = stats.norm, budget: float | None = 1.0) -> Case:
    """Unit power when used uniformly. I and Q are two independent channels, so quadrature does."""
    axis = np.linspace(-1, 1, side)
    axis /= np.sqrt(2 * np.mean(axis**2))
    law = noise(scale=np.sqrt(10 ** (-snr_db / 10) / 2) / noise().std())

    def sample(x: Any, rng: np.random.Generator) -> Any:
        return x + law.rvs((len(x), 2), random_state=rng).view(complex)

    def capacity() -> float:
        matrix = cells(law, np.linspace(-3, 3, 12_000) - axis[:, None])
        limit = (axis**2, budget / 2) if budget else ()
        return 2 * capbound.blahut_arimoto(matrix, *limit).upper

    limit = (lambda x: abs(x) ** 2, budget) if budget else ()
    return Case(
        Channel.from_function(sample, (axis[:, None] + 1j * axis).ravel(), *limit), capacity
    )


def mimo(snr_db: float, matrix_seed: int) -> Case:
    """QPSK on each of four antennas, through a fixed Rayleigh matrix to four more."""
    h = np.random.default_rng(matrix_seed).normal(size=(4, 8)).view(complex) / np.sqrt(8)
    inputs = np.array([*product(np.exp(1j * np.pi * np.arange(1, 8, 2) / 4), repeat=4)])
    sigma = np.sqrt(10 ** (-snr_db / 10) / 2)

    def sample(x: Any, rng: np.random.Generator) -> Any:
        return x @ h.T + sigma * rng.normal(size=(len(x), 8)).view(complex)

    def capacity() -> float:
        """Blahut–Arimoto steps on Monte Carlo divergences of the known law, good to 0.001."""
        means, rng = (inputs @ h.T).view(float) / sigma, np.random.default_rng(0)

        def divergences(p: Any, rows: int) -> Any:
            bias = np.log(p) - (means**2).sum(axis=1) / 2
            outputs = (mean + rng.normal(size=(rows, 8)) for mean in means)
            own = [log_softmax(y @ means.T + bias, 1)[:, j].mean() for j, y in enumerate(outputs)]
            return own - np.log(p)

        p = np.full(256, 1 / 256)
        for step in np.geomspace(2, 0.2, 24):
            p = softmax(np.log(p) + step * divergences(p, 1000))
        return float(p @ divergences(p, 16_000))

    return Case(Channel.from_function(sample, inputs), capacity)


def pulse_position(slots: int, signal: float, background: float) -> Case:
    def sample(x: Any, rng: np.random.Generator) -> Any:
        return rng.poisson(background + signal * (x == np.arange(slots)))

    def capacity() -> float:
        """A uniform input is optimal, by symmetry. Monte Carlo on the known law, good to 0.001."""
        rng, slope = np.random.default_rng(0), np.log1p(signal / background)
        calls = (sample(np.zeros((100_000, 1)), rng) for _ in range(30))
        return np.log(slots) + np.mean([log_softmax(slope * y, 1)[:, 0].mean() for y in calls])

    return Case(Channel.from_function(sample, np.arange(slots)), capacity)


CASES: dict[str, Callable[[], Case]] = {
    "256-QAM, 20 dB": partial(qam, 16, 20),
    "1024-QAM, 26 dB": partial(qam, 32, 26),
    "4 × 4 MIMO, QPSK, 8 dB": partial(mimo, 8, 0),
    "64-ary pulse position": partial(pulse_position, 64, 3, 0.2),
    "256-QAM, 14 dB, no power limit": partial(qam, 16, 14, budget=None),
    "256-QAM, 20 dB, Laplace noise": partial(qam, 16, 20, stats.laplace),
    "another 4 × 4 matrix, 4 dB": partial(mimo, 4, 1),
}
HEADER = [
    "Channel",
    "Seed",
    "Error of lower",
    "of upper",
    "Width",
    "Warnings",
    "Scalar points",
    "Peak MB",
]


def capacity(name: str) -> float:
    return CASES[name]().capacity()


def row(name: str, seed: int, truth: float) -> list[Any]:
    """The time is that of this process, start-up included."""
    result = capbound.estimate(CASES[name]().channel, seed=seed)
    assert result.lower is not None
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [
        name,
        seed,
        *(f"{side - truth:+.4f}" for side in (result.lower, result.upper)),
        f"{result.upper - result.lower:.4f}",
        " ".join(warning.code for warning in result.warnings),
        time.process_time(),
        round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
    ]


if __name__ == "__main__":
    process.prepare()
    seeds = [*map(int, sys.argv[1:])] or [0, 1, 2]
    with ProcessPoolExecutor(process.cores(), max_tasks_per_child=1) as pool:
        truths = zip(CASES, pool.map(capacity, CASES), strict=True)
        runs = [(name, seed, truth) for name, truth in truths for seed in seeds]
        print_table(HEADER, map(with_scalar_points, pool.map(row, *zip(*runs, strict=True))))
