"""Normal scores: Φ⁻¹ of a value's rank. They have no scale and no heavy tails."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import ndtr, ndtri

from capbound.core.arrays import Floats


def centre_and_spread(values: Floats) -> tuple[float, float]:
    """A Gaussian's mean and deviation, from quantiles. A point mass at the median is left out."""
    centre = np.median(values)
    distances = np.abs(values - centre)
    spread = np.quantile(distances[distances > 0], 0.68) if distances.any() else 1.0
    return float(centre), float(spread)


class NormalScores:
    """Each column's values, scored by their ranks in that column of `known`.

    Tied values share their mean rank. Given `rng`, each takes a random one of their ranks, which
    spreads a point mass over an interval.
    """

    def __init__(self, known: Floats) -> None:
        self.columns = np.sort(known.reshape(-1, known.shape[-1]), axis=0).T.copy()

    def __call__(self, z: Floats, rng: np.random.Generator | None = None) -> Floats:
        shares = []
        for ordered, values in zip(self.columns, z.reshape(-1, z.shape[-1]).T, strict=True):
            low, high = (ordered.searchsorted(values, side) for side in ("left", "right"))
            n = len(ordered)
            shares.append(rng.uniform(low, high + 1) / (n + 1) if rng else (low + high) / 2 / n)
        return ndtri(np.clip(np.column_stack(shares), 1e-9, 1 - 1e-9)).reshape(z.shape)


def normal_scores(z: Floats) -> Floats:
    """Each column's values, scored by their ranks among themselves."""
    return NormalScores(z)(z)


def score_table(column: Floats, scores: Floats, dtype: DTypeLike = float) -> tuple[Floats, Floats]:
    """The distinct quantiles that have about these normal scores, and their scores.

    Interpolating between them gives a continuous map, which is cheap and has a gradient.
    """
    knots, tie = np.unique(np.quantile(column, ndtr(scores)).astype(dtype), return_inverse=True)
    return knots, np.bincount(tie, scores) / np.bincount(tie)
