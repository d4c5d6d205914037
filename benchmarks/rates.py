"""Rates of recordings. `python -m benchmarks.rates [PART]...` prints Markdown tables.

The parts are white, taps, patterns, impairments, coverage and length.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import capbound
from benchmarks import recordings as sim
from benchmarks.markdown import print_table
from benchmarks.speed import with_scalar_points
from capbound import process

COVERAGE_SIGMA, COVERAGE_ROWS = 0.4, 100_000


def white(case: tuple[int, float, float]) -> list[Any]:
    side, shaping, snr_db = case
    rng, sigma = np.random.default_rng(side), 10 ** (-snr_db / 20) / np.sqrt(2)
    x = sim.qam(rng, side, shaping)
    found = capbound.rate_from_samples(x, x + sim.noise(rng, len(x), sigma), labels="gray")
    information, gmi = sim.qam_rates(side, shaping, sigma)
    errors = (found.rate - information, found.gaussian - information, found.gmi - gmi)
    return [
        f"{side**2}-QAM{', shaped' * bool(shaping)}, {snr_db} dB",
        *(f"{e:+.4f}" for e in errors),
    ]


def taps(sigma: float) -> list[Any]:
    rng = np.random.default_rng(1)
    x = rng.choice(sim.PAM, sim.ROWS)
    found, truth = (
        capbound.rate_from_samples(x, sim.through_taps(x, rng, sigma, 311)),
        sim.taps_rate(sigma),
    )
    return [sigma, f"{truth:.4f}", f"{found.rate - truth:+.4f}", f"{found.memoryless:.4f}"]


def patterns(order: int) -> list[Any]:
    """Both inputs meet the same noise."""
    random = np.random.default_rng(0).choice(sim.PAM, sim.ROWS)
    pattern = sim.prbs(order) if order else np.resize(random[:1000], sim.ROWS)
    a, b = (
        capbound.rate_from_samples(x, sim.through_taps(x, np.random.default_rng(2), 0.4)).rate
        for x in (pattern, random)
    )
    return [f"PRBS-{order}" if order else "A frame of 1,000, repeated", f"{a - b:+.4f}"]


def impairments(name: str) -> list[Any]:
    x, y = sim.impaired(name, np.random.default_rng(3))
    found = capbound.rate_from_samples(x, y, labels="gray")
    usual = f"{sim.equalised_rate(x, y):.3f}" if len(x) == len(y) else ""
    rates = (found.rate, found.gmi, found.memoryless, found.gaussian)
    return [
        name,
        *(f"{rate:.3f}" for rate in rates),
        usual,
        " ".join(c.code for c in found.warnings),
    ]


def interval(seed: int) -> tuple[float, float, float]:
    rng = np.random.default_rng([7, seed])
    x = rng.choice(sim.PAM, COVERAGE_ROWS)
    found = capbound.rate_from_samples(x, sim.through_taps(x, rng, COVERAGE_SIGMA, seed), seed)
    return (found.rate, *found.interval)


def coverage(run: Callable[..., Any]) -> list[list[Any]]:
    """The receiver's true rate is the mean over the seeds."""
    rates, low, high = np.array(list(run(interval, range(100)))).T
    truths = {"receiver": rates.mean(), "forward recursion": sim.taps_rate(COVERAGE_SIGMA)}
    return [[name, f"{t:.4f}", ((low <= t) & (t <= high)).sum()] for name, t in truths.items()]


def length(rows: int) -> list[Any]:
    rng = np.random.default_rng(0)
    x = sim.qam(rng, 4, shape=rows)
    y = sim.noise(rng, rows, 0.14)
    y[1:] += x[1:] + 0.4j * x[:-1]
    start = time.process_time()
    found = capbound.rate_from_samples(x, y, labels="gray")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    return [f"{rows:,}", f"{found.rate:.4f}", time.process_time() - start, round(megabytes)]


PARTS: dict[str, tuple[list[str], Callable[..., Any]]] = {
    "white": (
        ["Input", "Error of rate", "of gaussian", "of gmi"],
        lambda run: run(white, [(4, 0, 10), (4, 1.5, 10), (8, 0, 16), (8, 2.5, 16)]),
    ),
    "taps": (
        ["σ", "Forward recursion", "Error of rate", "memoryless"],
        lambda run: run(taps, [0.8, 0.4, 0.25, 0.15]),
    ),
    "patterns": (
        ["Input", "Less the rate of random data"],
        lambda run: run(patterns, [7, 9, 11, 13, 15, 0]),
    ),
    "impairments": (
        ["Impairment", "rate", "gmi", "memoryless", "gaussian", "Least squares", "Warnings"],
        lambda run: run(impairments, sim.IMPAIRMENTS),
    ),
    "coverage": (["True rate of the", "Nats", "Held, of 100"], coverage),
    "length": (
        ["Symbols", "rate", "Scalar points", "Peak MB"],
        lambda run: map(with_scalar_points, map(length, [10**5, 10**6, 10**7])),
    ),
}

if __name__ == "__main__":
    process.prepare()
    for part in sys.argv[1:] or PARTS:
        header, rows = PARTS[part]
        with ProcessPoolExecutor(process.cores(), multiprocessing.get_context("spawn")) as pool:
            print_table(header, rows(pool.map))
