"""Maps of the output that change no divergence, and that several methods share."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import solve_triangular
from scipy.special import ndtr, ndtri

from capbound.core.arrays import Floats

# ---- Normal scores: Φ⁻¹ of a value's rank. They have no scale and no heavy tails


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


# ---- Outputs that span many decades, which a critic in single precision could not tell apart
#
# Such a column is replaced by its logarithm. The map rises strictly, so it changes no divergence.

MIN_DECADES = 7  # single precision has as many digits; Gaussian noise fills three or four decades
FILLED = 0.01  # the share of the rows that fills a decade
HEADROOM = 7.0  # below the least logarithm that was seen, before the map turns linear


class Logarithms:
    """Takes the logarithm of the distance from each value that a column's outputs crowd round."""

    def __init__(self, y: Floats) -> None:
        """Fit the map to the outputs of all inputs together, with shape (rows, columns)."""
        self.limits = [_limits(column) for column in y.T]

    @property
    def is_identity(self) -> bool:
        return not any(self.limits)

    def __call__(self, y: Floats) -> Floats:
        """Map outputs of shape (…, columns)."""
        mapped = y if self.is_identity else y.copy()
        for column, limits in enumerate(self.limits):
            if limits:
                mapped[..., column] = sum(_signed_log(y[..., column] - a, f) for a, f in limits)
        return mapped


def _limits(y: Floats) -> list[tuple[float, float]]:
    """Return the values that y nears over many decades, each with the least logarithm to resolve.

    They are looked for at 0 and at the two ends, as for a probability that saturates.
    """
    found: list[tuple[float, float]] = []
    for limit in dict.fromkeys([0.0, float(y.min()), float(y.max())]):
        logs = np.log10(np.abs(y[y != limit] - limit))
        counts = np.unique(np.floor(logs), return_counts=True)[1]
        if (counts > max(FILLED * len(y), 2)).sum() >= MIN_DECADES and not any(
            abs(limit - other) < 10 ** np.quantile(logs, 0.25) for other, _ in found
        ):
            found.append((limit, logs.min() * np.log(10) - HEADROOM))
    return found


def _signed_log(distance: Floats, floor: float) -> Floats:
    """Return ± ln(1 + |distance| / e^floor), without overflow."""
    with np.errstate(divide="ignore"):
        return np.sign(distance) * np.logaddexp(np.log(np.abs(distance)) - floor, 0)


# ---- Output columns that nearly repeat one another, as the times of sending and of arrival do
#
# The signal may be their small difference. A map of each column alone, or single precision, would
# lose it, so the difference is taken first. The map is linear and one-to-one, and leaves every
# divergence as it was. The constants were chosen on seeds 1,000 to 1,023 of
# benchmarks/coordinates.py.

NEAR = 0.1  # a column is replaced if those before it leave less than this share of its spread
KEPT = 0.8  # the share of the rows that is fitted, so that outliers do not rule the fit
STEPS = 8  # of trimming
LAST_PLACES = 2  # that a few operations lose
MAX_ROWS = 4000  # limits the time
MIN_ROWS = 10  # for each column; with fewer, any column can be fitted by chance


class Residuals:
    """Replaces each column that the earlier ones predict well by what they leave of it."""

    def __init__(self, y: Floats) -> None:
        """Fit the map to the outputs of all inputs together, with shape (rows, columns)."""
        y, columns = y[:: -(-len(y) // MAX_ROWS)], y.shape[1]
        self.centre, spread = np.transpose([*map(centre_and_spread, y.T)])
        self.matrix = np.eye(columns)
        if columns > 1 and len(y) >= MIN_ROWS * columns:
            matrix = trimmed_regressions((y - self.centre) / spread) * spread / spread[:, None]
            left = (y - self.centre) @ matrix
            noise = np.median(np.abs(left - np.median(left, axis=0)), axis=0)
            # What an exact copy leaves is rounding, which must not be blown up into a column.
            self.matrix = np.where(noise > rounding(y) @ np.abs(matrix), matrix, self.matrix)

    @property
    def is_identity(self) -> bool:
        return np.array_equal(self.matrix, np.eye(len(self.matrix)))

    def __call__(self, y: Floats) -> Floats:
        return y if self.is_identity else (y - self.centre) @ self.matrix


def rounding(y: Floats) -> Floats:
    """A few last places of each column, in the precision that it was computed in."""
    with np.errstate(over="ignore"):
        is_single = (y.astype(np.float32) == y).all(axis=0) & (y % 1).any(axis=0)
    epsilon = np.where(is_single, np.finfo(np.float32).eps, np.finfo(float).eps)
    return LAST_PLACES * epsilon * np.median(np.abs(y), axis=0)


def trimmed_regressions(z: Floats) -> Floats:
    """The unit triangular M for which z M has the residuals of the nearly dependent columns.

    A QR decomposition regresses each column on all before it. It is repeated on the rows that fit
    best, as in the minimum covariance determinant (Rousseeuw and Van Driessen 1999).
    """
    identity, distances = np.eye(z.shape[1]), (z**2).sum(axis=1)
    for _ in range(STEPS):
        kept = z[distances.argsort(kind="stable")[: int(KEPT * len(z))]]
        centre = kept.mean(axis=0)
        # The rows of the identity keep R invertible where a column repeats another exactly.
        r = np.asarray(np.linalg.qr(np.vstack([kept - centre, 1e-12 * identity]), mode="r"))
        inverse = solve_triangular(r, identity)
        distances = (((z - centre) @ inverse) ** 2).sum(axis=1)
    is_near = np.abs(r.diagonal()) < NEAR * np.linalg.norm(r, axis=0)
    return np.where(is_near, inverse * r.diagonal(), identity)
