"""`capacity` on random laws with notches, cheap levels, a phase or heavy tails.

`python -m benchmarks.features` prints a table. The reference is Blahut–Arimoto on a dense grid that
is told where the features are, with the outputs in cells. So it is a rate that can be reached.
"""

import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from benchmarks.zoo import cells

LAWS, CLOSE = 200, 1e-3


class Law(NamedTuple):
    """A law on the inputs 0 to 1. `inputs` are those that the reference adds to an even grid."""

    law: Any
    inputs: Any = ()
    cost: Any = None
    budget: float | None = None

    def reference(self) -> float:
        x = np.union1d(np.linspace(0, 1, 401), np.clip(self.inputs, 0, 1))
        frozen = self.law(x[:, None])
        if frozen.dist.name in ("vonmises", "wrapcauchy"):
            start = frozen.kwds["loc"]
            W = frozen.pdf(start + (np.arange(512) * np.pi / 256 - start) % (2 * np.pi))
            W /= W.sum(axis=1, keepdims=True)
        else:
            levels = stats.logistic.cdf(np.linspace(-9, 9, 40))
            quantiles = np.sort(frozen.ppf(levels), axis=None)[:: len(x) // 15]
            cuts = np.union1d(quantiles, frozen.support()[0])  # where a density may jump
            W = cells(frozen, cuts[np.isfinite(cuts)])
        return capbound.blahut_arimoto(W, self.cost and self.cost(x), self.budget, 2e-5).lower


def width(rng: np.random.Generator) -> float:
    """Return the width of a feature. The narrowest spans three steps of the search."""
    return 10 ** rng.uniform(-5, -2)


def notch(rng: np.random.Generator) -> Law:
    place, half, depth = rng.uniform(0.02, 0.98), width(rng) / 2, 1 - 10 ** rng.uniform(-3, -0.3)
    decades, spread, is_scale = rng.uniform(0, 4), rng.uniform(0.4, 1), rng.random() < 0.5

    def law(x: Any) -> Any:
        gain = 10 ** (decades * x) * (1 - depth * np.exp(-(((x - place) / half) ** 2)))
        return stats.lognorm(spread, scale=gain) if is_scale else stats.logistic(np.log(gain), 0.4)

    return Law(law, place + half * np.geomspace(1e-3, 3, 150) * np.r_[0, np.ones(149)])


def cheap_levels(rng: np.random.Generator) -> Law:
    levels, half = np.r_[0, rng.random(rng.integers(1, 8))], width(rng) / 2
    noise, budget = rng.uniform(0.03, 0.2), 10 ** rng.uniform(-3, -1)

    def cost(x: Any) -> Any:
        return 1.0 * (np.abs(x[:, None] - levels).min(axis=1) > half)

    edges = np.ravel(levels[:, None] + 0.999 * half * np.array([-1, 0, 1]))
    return Law(lambda x: stats.norm(x, noise), edges, cost, budget)


def phase(rng: np.random.Generator) -> Law:
    start, turn = rng.uniform(-7, 7), rng.uniform(1, 9)
    family, shape = [
        (stats.vonmises, 10 ** rng.uniform(-0.3, 1.7)),
        (stats.wrapcauchy, rng.uniform(0.2, 0.9)),
    ][rng.integers(2)]
    return Law(lambda x: family(shape, loc=start + turn * x))


def heavy_tails(rng: np.random.Generator) -> Law:
    family = [stats.cauchy, stats.levy, stats.t, stats.lomax][rng.integers(4)]
    shapes, scale = [rng.uniform(1, 3)] * family.numargs, 10 ** rng.uniform(-1.2, -0.3)
    limits = (abs, rng.uniform(0.1, 0.5)) if rng.random() < 0.5 else ()
    return Law(lambda x: family(*shapes, x, scale), (), *limits)


KINDS = (notch, cheap_levels, phase, heavy_tails)


def outcome(case: Law) -> str:
    channel = capbound.Channel.from_law(case.law, low=0, high=1, cost=case.cost, budget=case.budget)
    with warnings.catch_warnings(action="ignore", category=capbound.ConvergenceWarning):
        found, reference = capbound.capacity(channel), case.reference()
    is_close = max(found.upper - reference, reference - found.lower) <= CLOSE
    if not found.converged:
        return "close, not converged" if is_close else "not converged"
    return "close" if is_close and found.upper >= reference - 1e-6 else "wrong"


if __name__ == "__main__":
    counts = {kind: Counter[str]() for kind in KINDS}
    with threadpool_limits(1):
        for seed in range(LAWS):
            kind = KINDS[seed % len(KINDS)]
            counts[kind][outcome(kind(np.random.default_rng([11, seed])))] += 1
    heads = ["close", "close, not converged", "not converged", "wrong"]
    rows = [[k.__name__.replace("_", " "), *(n[head] for head in heads)] for k, n in counts.items()]
    print_table(["Laws", *(head.capitalize() for head in heads)], rows)
