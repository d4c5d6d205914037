"""Black-box channels of unlike kinds, each with a transition matrix from quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

import capbound

Sample = Callable[[Any, np.random.Generator], Any]


@dataclass(frozen=True)
class BlackBox:
    sample: Sample
    inputs: Any
    matrix: Any
    cost: Callable[[Any], Any] | None = None
    budget: float | None = None

    def channel(self) -> capbound.Channel:
        return capbound.Channel.from_function(self.sample, self.inputs, self.cost, self.budget)

    def capacity(self) -> float:
        costs = None if self.cost is None else self.cost(self.inputs[:, None])
        return capbound.blahut_arimoto(self.matrix, costs, self.budget).upper


def cells(law: Any, edges: Any) -> Any:
    """The probability of each interval between the edges, and of the two tails."""
    return np.diff(law.cdf(edges), prepend=0, append=1, axis=-1).clip(0)


def additive(noise: Any, x: Any, unit: float = 1.0, **limit: Any) -> BlackBox:
    edges = np.sinh(np.linspace(-9, 9, 12_001))
    return BlackBox(
        lambda x, rng: unit * (x + noise.rvs(x.shape, random_state=rng)),
        x,
        cells(noise, edges - x[:, None]),
        **limit,
    )


def discrete(matrix: Any) -> BlackBox:
    def sample(x: Any, rng: np.random.Generator) -> Any:
        return (rng.random(x.shape) > matrix.cumsum(axis=1)[x[:, 0].astype(int)]).sum(axis=1)

    return BlackBox(sample, np.arange(len(matrix)), matrix)


def qam(side: int, sigma: float) -> BlackBox:
    axis = np.linspace(-1, 1, side)
    one = cells(stats.norm(axis[:, None], sigma), np.linspace(-1 - 5 * sigma, 1 + 5 * sigma, 400))
    return BlackBox(
        lambda x, rng: x + sigma * (rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape)),
        (axis[:, None] + 1j * axis).ravel(),
        np.kron(one, one),
        lambda x: abs(x) ** 2,
        0.7,
    )


def shared_interference(x: Any) -> BlackBox:
    """The second output is the first's interference alone, on another scale and with an offset."""

    def sample(x: Any, rng: np.random.Generator) -> Any:
        hum = rng.normal(size=x.shape)
        return np.hstack([x + hum + 0.25 * rng.normal(size=x.shape), 1e9 + 1e3 * hum])

    return BlackBox(sample, x, cells(stats.norm(x[:, None], 0.25), np.linspace(-3, 3, 2000)))


@cache
def zoo() -> dict[str, BlackBox]:
    line, positive, fine = np.linspace(-1, 1, 11), np.linspace(0, 4, 12), np.linspace(-5, 5, 4001)
    column, angles = line[:, None], np.linspace(-np.pi, np.pi, 8, endpoint=False)
    circle = stats.vonmises(6).pdf(
        np.linspace(-np.pi, np.pi, 2000, endpoint=False) - angles[:, None]
    )
    return {
        "Laplace noise, power limit": additive(
            stats.laplace(0, 0.2), line, cost=np.square, budget=0.3
        ),
        "Cauchy noise, scale 1e-9": additive(stats.cauchy(0, 0.1), line, unit=1e-9),
        "uniform noise": additive(stats.uniform(0, 0.7), line),
        "exponential noise, mean limit": additive(
            stats.expon(0, 0.5), positive, cost=abs, budget=1
        ),
        "log-normal gain over 7 decades": BlackBox(
            lambda x, rng: np.exp(8 * (x + 0.15 * rng.normal(size=x.shape))),
            line,
            cells(stats.norm(column, 0.15), fine),
        ),
        "random sign": BlackBox(
            lambda x, rng: rng.choice([-1, 1], x.shape) * x + 0.2 * rng.normal(size=x.shape),
            positive,
            sum(cells(stats.norm(s * positive[:, None], 0.2), fine) for s in (-1, 1)) / 2,
        ),
        "clipped output": BlackBox(
            lambda x, rng: np.clip(x + 0.3 * rng.normal(size=x.shape), -0.5, 0.5),
            line,
            cells(stats.norm(column, 0.3), np.linspace(-0.5, 0.5, 1000)),
        ),
        "rounded output": BlackBox(
            lambda x, rng: np.round(3 * x + 0.4 * rng.normal(size=x.shape)),
            line,
            cells(stats.norm(3 * column, 0.4), np.arange(-7.5, 8)),
        ),
        "wrapped phase": BlackBox(
            lambda x, rng: rng.vonmises(x, 6), angles, circle / circle.sum(axis=1, keepdims=True)
        ),
        "Z channel": discrete(np.array([[1, 0], [0.3, 0.7]])),
        "discrete, 12 × 20": discrete(np.random.default_rng(0).dirichlet(np.full(20, 0.3), 12)),
        "complex 16-QAM, power limit": qam(4, 0.2),
        "complex 64-QAM, power limit": qam(8, 0.12),
        "two outputs, shared interference": shared_interference(line),
    }
