"""Find the delay between input and output, although the phase may drift."""

import numpy as np
from scipy import fft
from scipy.special import chdtri

from capbound.core.arrays import Floats
from capbound.core.lags import FALSE_ALARM, standardised

MAX_DELAY = 2**16  # symbols
MAX_ROWS = 2**18  # are searched
PIECES = 12
SHORT = 400  # symbols over which a slow drift leaves the phase alone
MAX_COLUMNS = 4


def find_delay(x: Floats, y: Floats) -> int | None:
    """In symbols, positive if the output is late. None if no lag stands out.

    Pieces of x are correlated with y, and their squares added, so that each may have its own
    phase. Of equal peaks, as a repeated frame gives, the nearest is taken.
    """
    n = min(len(x), len(y), MAX_ROWS)
    causes, effects = _columns(x[:n, None]), _columns(y[:n, :: max(y.shape[1] // 2, 1)])
    lag = _clearest_lag(causes, effects)
    # Powers come second: in a test pattern, they can match a sign that was sent at another time.
    return _clearest_lag(_with_power(causes), _with_power(effects)) if lag is None else lag


def _clearest_lag(causes: Floats, effects: Floats) -> int | None:
    n = len(causes)
    size = fft.next_fast_len(n, real=True)
    most = min(n // 2, MAX_DELAY)
    lags = np.arange(-most, most)
    # The output wraps around, so that chance is the same at every lag.
    spectrum = fft.rfft(np.resize(effects, (size, effects.shape[1])), axis=0)
    best, clarity = None, 1.0
    for length in sorted({min(SHORT, n // PIECES), n // PIECES}):
        power = np.zeros(len(lags))
        for start in np.linspace(0, n - length, PIECES).astype(int):
            piece = np.zeros((size, causes.shape[1]), np.float32)
            piece[start : start + length] = standardised(causes[start : start + length])
            for cause in fft.rfft(piece, axis=0).T:
                power += (fft.irfft(cause.conj()[:, None] * spectrum, size, axis=0)[lags] ** 2).sum(
                    axis=1
                )
        threshold = np.median(power) * chdtri(PIECES, FALSE_ALARM / len(lags)) / chdtri(PIECES, 0.5)
        if power.max() > clarity * threshold:
            clarity, peaks = power.max() / threshold, lags[power > 0.75 * power.max()]
            near = lags[np.abs(lags - peaks[np.abs(peaks).argmin()]) < 8]
            best = int(near[power[near + most].argmax()])
    return best


def _columns(z: Floats) -> Floats:
    """A few, kept clear of outliers."""
    return standardised(z[..., :MAX_COLUMNS].reshape(len(z), -1)).clip(-4, 4).astype(np.float32)


def _with_power(columns: Floats) -> Floats:
    """Which is all that a square-law detector keeps."""
    power = standardised((columns**2).sum(axis=1, keepdims=True).round(3))
    return np.hstack([columns, power]).astype(np.float32)
