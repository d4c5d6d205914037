"""Simulators and tables, honest and not, for the warnings `coupled_rows` and `out_of_step`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal

import capbound
from benchmarks.zoo import Sample, zoo
from capbound.estimators.learning.coupling import coupled_rows
from capbound.estimators.tables.checks import correlated_rows, out_of_step

LEVELS = [-3, -1, 1, 3]
MIXING = np.random.default_rng(0).normal(size=(1, 5)).astype(np.float32)

HONEST: dict[str, Sample] = {
    "no noise": lambda x, rng: np.sin(x.astype(np.float32) @ MIXING),
    "constant": lambda x, rng: np.ones(len(x)),
    "rare impulses": lambda x, rng: x + 1e6 * (rng.random(x.shape) < 1e-4),
    "Lévy noise": lambda x, rng: x + rng.normal(size=x.shape) ** -2,
    "rare counts": lambda x, rng: rng.poisson(1e-3 * x**2),
    "a fade for each row": lambda x, rng: x * rng.rayleigh(size=x.shape) + rng.normal(size=x.shape),
    "100 columns": lambda x, rng: x + rng.standard_t(2, (len(x), 100)),
}
COUPLED: dict[str, Sample] = {
    "noise from the measured power": lambda x, rng: (
        x + np.sqrt(np.mean(x**2) / 10) * rng.normal(size=x.shape)
    ),
    "gain control": lambda x, rng: (y := x + rng.normal(size=x.shape)) / np.sqrt(np.mean(y**2)),
    "mean removed": lambda x, rng: x - x.mean() + rng.normal(size=x.shape),
    "peak normalised": lambda x, rng: x / np.abs(x).max() + 0.3 * rng.normal(size=x.shape),
    "weak, far echo": lambda x, rng: x + 0.03 * np.roll(x, 700, 0) + rng.normal(size=x.shape),
    "filtered noise": lambda x, rng: (
        x[:, 0] + signal.lfilter([1], [1, -0.1], rng.normal(size=len(x)))
    ),
    "a fade for each call": lambda x, rng: x * rng.normal(1, 0.05) + rng.normal(size=x.shape),
    "a phase for each call": lambda x, rng: (
        x * np.exp(2j * np.pi * rng.random()) + rng.normal(size=x.shape)
    ),
    "bursts": lambda x, rng: (
        (x > 0)[:, 0] ^ (rng.random(len(x)) < 0.3 * (rng.random(len(x)) < 0.2).repeat(20)[: len(x)])
    ),
}


def is_flagged(channel: capbound.Channel, seed: int) -> bool:
    return bool(coupled_rows(channel, 6_000_000, np.random.default_rng(seed)))


def honest_channel(seed: int) -> capbound.Channel:
    makers: list[Callable[[], Any]] = [box.channel for box in zoo().values()]
    makers += [lambda f=f: capbound.Channel.from_function(f, LEVELS) for f in HONEST.values()]
    return makers[seed % len(makers)]()


def false_alarms(seed: int) -> tuple[bool, bool, bool]:
    """Of the three warnings, on an honest simulator and on a table from it, sorted or not."""
    channel, rng = honest_channel(seed), np.random.default_rng(seed)
    rows = int(10 ** rng.uniform(2.3, 4.3))
    labels = rng.permutation(np.arange(rows) % min(len(channel.inputs), rows // 5))
    labels = np.sort(labels) if seed % 2 else labels
    y = channel.sample(channel.inputs[labels], rng)
    late, near = out_of_step(labels, y, np.arange(rows), rng), correlated_rows(labels, y, rng)
    return is_flagged(channel, seed), bool(late), bool(near)


def time_courses(rows: int, times: int, seed: int, kind: str = "white") -> capbound.Result:
    """Four doses, with all the information in one weighted sum, whose noise is 0.4 of a step."""
    rng = np.random.default_rng(seed)
    x, lags = rng.permutation(np.arange(4).repeat(rows)), np.arange(times)
    covariance = (0.8 if kind == "correlated" else 0.0) ** np.abs(lags - lags[:, None])
    shape = np.sin(np.linspace(0, np.pi, times))
    shape /= np.sqrt(shape @ np.linalg.solve(covariance, shape))
    y = x[:, None] * shape + 0.4 * rng.multivariate_normal(0 * lags, covariance, len(x))
    return capbound.estimate_from_samples(x, np.exp(3 * y) if kind == "skewed" else y, seed)
