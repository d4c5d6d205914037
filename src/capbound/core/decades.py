"""Outputs that span many decades, which a critic in single precision could not tell apart.

Such a column is replaced by its logarithm. The map rises strictly, so it changes no divergence.
"""

import numpy as np

from capbound.core.arrays import Floats

MIN_DECADES = 7  # single precision has as many digits; Gaussian noise fills three or four decades
FILLED = 0.01  # the share of the rows that fills a decade
HEADROOM = 7.0  # below the least logarithm that was seen, before the map turns linear


class Logarithms:
    """Takes the logarithm of the distance from each value that a column's outputs crowd round."""

    def __init__(self, y: Floats) -> None:
        """`y` has shape (rows, columns), with all inputs' rows together."""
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
