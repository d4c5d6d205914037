"""Black-box channels with memory whose capacity can be computed.

Only the centred filter was used in tuning.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal, stats

import capbound
from benchmarks.zoo import cells
from capbound import ChannelWithMemory
from capbound.bounds.known import power_gain, water_filling

GRID = np.linspace(-3, 3, 15)


class Case(NamedTuple):
    link: ChannelWithMemory
    capacity: float
    feedback: bool = False
    settings: dict[str, Any] | None = None


def entropy(p: float) -> float:
    return float(stats.bernoulli(p).entropy())


def zeros(n: int, rng: Any) -> Any:
    return np.zeros((n, 1), bool)


def gaussian_capacity(levels: Any, sigma: float) -> float:
    matrix = cells(stats.norm(np.asarray(levels)[:, None], sigma), np.linspace(-5, 5, 4000))
    return capbound.blahut_arimoto(matrix).lower


def late_arma() -> Case:
    b, a = [1, -0.4, 0.3], [1, -0.6]

    def sample(x: Any, rng: Any) -> Any:
        return np.roll(x, 25, axis=1) + signal.lfilter(b, a, rng.normal(size=x.shape), axis=1)

    link = ChannelWithMemory.from_function(sample, GRID * 2**0.5, np.square, 2)
    return Case(link, water_filling(power_gain(b) / power_gain(a), 2))


def centred_filter() -> Case:
    taps = [0.1, 0.4, 0.8, 0.4, 0.1]

    def sample(x: Any, rng: Any) -> Any:
        return ndimage.convolve1d(x[..., 0], taps, axis=1) + rng.normal(size=x.shape[:2])

    link = ChannelWithMemory.from_function(sample, GRID, np.square, 1)
    return Case(link, water_filling(1 / power_gain(taps), 1))


def complex_noise() -> Case:
    def sample(x: Any, rng: Any) -> Any:
        u = rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape)
        return np.exp(0.7j) * x + signal.lfilter([1], [1, 0.4], u, axis=1)

    axis = np.linspace(-2.7, 2.7, 7)
    link = ChannelWithMemory.from_function(
        sample, (axis[:, None] + 1j * axis).ravel(), lambda x: abs(x) ** 2, 2
    )
    return Case(link, 2 * water_filling(1 / power_gain([1, 0.4]), 1))


def burst_erasures() -> Case:
    def step(lost: Any, x: Any, rng: Any) -> Any:
        lost = rng.random(x.shape) < np.where(lost, 0.8, 0.05)
        return lost, np.where(lost, -1, x)

    return Case(ChannelWithMemory.from_steps(zeros, step, [0, 1, 2]), 0.8 * np.log(3), True)


def dead_time() -> Case:
    """A detector that cannot fire twice in a row."""

    def step(fired: Any, x: Any, rng: Any) -> Any:
        return (y := (x > 0) & ~fired), y

    return Case(ChannelWithMemory.from_steps(zeros, step, [0, 1]), np.log((1 + 5**0.5) / 2))


def differential() -> Case:
    def step(before: Any, x: Any, rng: Any) -> Any:
        return x > 0, before ^ (x > 0) ^ (rng.random(x.shape) < 0.1)

    return Case(ChannelWithMemory.from_steps(zeros, step, [0, 1]), np.log(2) - entropy(0.1))


def observed_hum() -> Case:
    """The second output is the first's interference."""

    def sample(x: Any, rng: Any) -> Any:
        hum = signal.lfilter([1], [1, -0.9], rng.normal(size=x.shape), axis=1)
        return np.concatenate([x + hum + 0.8 * rng.normal(size=x.shape), 1e3 * hum + 5e4], -1)

    return Case(ChannelWithMemory.from_function(sample, [-1, 1]), gaussian_capacity([-1, 1], 0.8))


def peak_limited(feedback: bool) -> Case:
    levels = np.linspace(-1, 1, 7)
    link = ChannelWithMemory.from_steps(zeros, lambda s, x, rng: (s, rng.normal(x, 0.35)), levels)
    return Case(link, gaussian_capacity(levels, 0.35), feedback)


def far_echo() -> Case:
    def sample(x: Any, rng: Any) -> Any:
        return signal.lfilter(np.r_[1, np.zeros(299), 0.7], 1, x, axis=1) + rng.normal(size=x.shape)

    link = ChannelWithMemory.from_function(sample, GRID, np.square, 1)
    return Case(link, water_filling(1 / power_gain([1, 0.7]), 1))


def slow_fades() -> Case:
    """Each state lasts about 500 uses. A receiver that knew it would gain under 0.01 nats."""

    def step(bad: Any, x: Any, rng: Any) -> Any:
        bad = bad ^ (rng.random(x.shape) < 0.002)
        return bad, (x > 0) ^ (rng.random(x.shape) < np.where(bad, 0.3, 0.02))

    return Case(
        ChannelWithMemory.from_steps(zeros, step, [0, 1]),
        np.log(2) - (entropy(0.3) + entropy(0.02)) / 2,
    )


def locked_state() -> Case:
    """Twenty ones in a row make the next 400 uses noiseless. The capacity is at least this."""

    def step(state: Any, x: Any, rng: Any) -> Any:
        run = (state[0] + 1) * (x > 0)
        left = np.where(run >= 20, 400, state[1] - 1)
        return (run, left), (x > 0) ^ (rng.random(x.shape) < 0.2 * (left <= 0))

    return Case(ChannelWithMemory.from_steps(lambda n, rng: (0, 0), step, [0, 1]), 0.95 * np.log(2))


def starved(case: Case, rounds: int) -> Case:
    """The search keeps the six rounds under which it always warns, so a fault must be detected."""
    short = {f"{phase}_rounds": rounds for phase in ("model", "game", "decoder")}
    return case._replace(settings=short | {"search_rounds": 6})


UNLIKE: dict[str, Callable[[], Case]] = {
    "ARMA noise, 25 uses late": late_arma,
    "centred filter, early": centred_filter,
    "complex, 49 inputs": complex_noise,
    "burst erasures, feedback": burst_erasures,
    "dead time": dead_time,
    "differential flips": differential,
    "two outputs, slow hum": observed_hum,
    "no memory": lambda: peak_limited(False),
    "no memory, feedback": lambda: peak_limited(True),
}
STRESS: dict[str, Callable[[], Case]] = {
    "echo after 300 uses": far_echo,
    "states that last 500 uses": slow_fades,
    "a state behind 20 ones": locked_state,
    "dead time, 1 round": lambda: starved(dead_time(), 1),
    "centred filter, 2 rounds": lambda: starved(centred_filter(), 2),
    "centred filter, 6 rounds": lambda: starved(centred_filter(), 6),
}
