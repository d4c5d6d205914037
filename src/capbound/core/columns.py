"""Output columns that nearly repeat one another, as the times of sending and of arrival do.

The signal may be their small difference. A map of each column alone, or single precision, would
lose it, so the difference is taken first. The map is linear and one-to-one, and leaves every
divergence as it was. The constants were chosen on seeds 1,000 to 1,023 of
benchmarks/coordinates.py.
"""

import numpy as np
from scipy.linalg import solve_triangular

from capbound.core.arrays import Floats
from capbound.core.ranks import centre_and_spread

NEAR = 0.1  # a column is replaced if those before it leave less than this share of its spread
KEPT = 0.8  # the share of the rows that is fitted, so that outliers do not rule the fit
STEPS = 8  # of trimming
LAST_PLACES = 2  # that a few operations lose
MAX_ROWS = 4000  # limits the time
MIN_ROWS = 10  # for each column; with fewer, any column can be fitted by chance


class Residuals:
    """Replaces each column that the earlier ones predict well by what they leave of it."""

    def __init__(self, y: Floats) -> None:
        """`y` has shape (rows, columns), with all inputs' rows together."""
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
