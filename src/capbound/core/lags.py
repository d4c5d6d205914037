"""Correlation between two sequences at every lag, and how much of it chance gives."""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from capbound.core.arrays import Floats

FALSE_ALARM = 1e-4  # of one whole test, however many lags and columns it tries


def correlations(a: Floats, b: Floats, most: int) -> Floats:
    """Of a[t] with b[t + lag], for lag = −most … most, with shape (lags, a's columns, b's).

    Both have shape (time, blocks, columns). Each sum is divided by all the rows, so that chance
    gives at most 1/√rows at every lag.
    """
    size = fft.next_fast_len(len(a) + most, real=True)
    first, second = (fft.rfft(standardised(z).astype(np.float32), size, axis=0) for z in (a, b))
    sums = fft.irfft(first.conj().swapaxes(1, 2) @ second, size, axis=0)
    return sums[np.arange(-most, most + 1)] / (a.shape[0] * a.shape[1])


def significant_correlation(rows: int, tests: int) -> float:
    """What the largest of so many correlations of independent rows hardly ever exceeds."""
    return float(-ndtri(FALSE_ALARM / (2 * tests)) / np.sqrt(rows))


def standardised(z: Floats) -> Floats:
    """Each column with mean 0 and variance 1; a constant one becomes zeros."""
    axes = tuple(range(z.ndim - 1))
    centred = z - z.mean(axis=axes, dtype=float)
    spread = centred.std(axis=axes)
    return centred / np.where(spread > 1e-9 * np.abs(z).max(axis=axes), spread, np.inf)


def normal_scores(z: Floats) -> Floats:
    """Each column's ranks, as standard normal values: no scale, and no heavy tails."""
    rows = z.reshape(-1, z.shape[-1])
    scores = np.empty(rows.shape)
    for j, column in enumerate(rows.T):
        _, place, counts = np.unique(column, return_inverse=True, return_counts=True)
        scores[:, j] = ndtri((counts.cumsum() - counts / 2) / len(rows))[place]
    return scores.reshape(z.shape)
