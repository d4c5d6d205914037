"""The search for a delay: cross-correlate at every lag, and keep the lags that stand out."""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from capbound.core.arrays import Floats, Indices

FALSE_ALARM = 1e-4  # the significance level of one whole test, over all its lags and columns


def correlations(a: Floats, b: Floats, most: int, circular: bool = False) -> Floats:
    """ρ_ij(lag), the correlation of a_i[t] with b_j[t + lag], for lag = −most … most.

    Each sum is divided by all the rows, so that for independent rows ρ has a standard deviation
    of at most 1/√rows at every lag.

    Args:
        a, b: With shape (time, blocks, columns).
        most: The largest lag.
        circular: Let b wrap around, so that every lag has as many terms.

    Returns:
        Shape (lags, a's columns, b's columns).
    """
    size = fft.next_fast_len(len(a) + (0 if circular else most), real=True)
    b = np.resize(b, (size, *b.shape[1:])) if circular else b
    first, second = (fft.rfft(standardised(z).astype(np.float32), size, axis=0) for z in (a, b))
    sums = fft.irfft(first.conj().swapaxes(1, 2) @ second, size, axis=0)
    return sums[np.arange(-most, most + 1)] / (a.shape[0] * a.shape[1])


def significant_correlation(rows: int, tests: int) -> float:
    """What the largest of `tests` correlations of independent rows exceeds with `FALSE_ALARM`."""
    return float(-ndtri(FALSE_ALARM / (2 * tests)) / np.sqrt(rows))


def strongest_lags(strength: Floats, threshold: float = -np.inf) -> Indices:
    """The lags whose `strength`, given from −most to most, is over the threshold. Best first."""
    above = np.flatnonzero(strength > threshold)
    return above[np.argsort(-strength[above], kind="stable")] - len(strength) // 2


def standardised(z: Floats) -> Floats:
    """Each column with mean 0 and variance 1; a constant one becomes zeros."""
    axes = tuple(range(z.ndim - 1))
    centred = z - z.mean(axis=axes, dtype=float)
    spread = centred.std(axis=axes)
    return centred / np.where(spread > 1e-9 * np.abs(z).max(axis=axes), spread, np.inf)
