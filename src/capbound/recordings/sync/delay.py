"""Find the delay between input and output, although the phase may drift.

The constants were chosen on the recordings of benchmarks/recordings.py.
"""

import numpy as np
from scipy.special import chdtri

from capbound.core.arrays import Floats
from capbound.core.linear import FALSE_ALARM, correlations, standardised, strongest_lags

MAX_DELAY = 2**16  # symbols
SEARCHED_ROWS = 2**18  # are searched
PIECES = 12  # of the input, each with a phase of its own
SHORT = 400  # symbols over which a slow drift leaves the phase alone
MAX_COLUMNS = 4  # of each side; it limits the time


def find_delay(x: Floats, y: Floats) -> int | None:
    """Return the delay in symbols, positive if the output is late, or None if no lag stands out.

    Pieces of x are correlated with y, and their squares added, so that each may have its own
    phase. Of equal peaks, as a repeated frame gives, the nearest is taken.
    """
    n = min(len(x), len(y), SEARCHED_ROWS)
    causes, effects = _columns(x[:n, None]), _columns(y[:n, :: max(y.shape[1] // 2, 1)])
    lag = _clearest_lag(causes, effects)
    # Powers come second: in a test pattern, they can match a sign that was sent at another time.
    return _clearest_lag(_with_power(causes), _with_power(effects)) if lag is None else lag


def _clearest_lag(causes: Floats, effects: Floats) -> int | None:
    n, most = len(causes), min(len(causes) // 2, MAX_DELAY)
    best, clarity = None, 1.0
    for length in sorted({min(SHORT, n // PIECES), n // PIECES}):
        power = np.zeros(2 * most + 1)
        for start in np.linspace(0, n - length, PIECES).astype(int):
            piece = np.zeros_like(causes)
            piece[start : start + length] = standardised(causes[start : start + length])
            rho = correlations(piece[:, None], effects[:, None], most, circular=True)
            power += (rho**2).sum(axis=(1, 2))
        # For unrelated signals the power is about χ² with PIECES degrees, scaled by its median.
        scale = np.median(power) / chdtri(PIECES, 0.5)
        threshold = scale * chdtri(PIECES, FALSE_ALARM / len(power))
        if power.max() > clarity * threshold:
            clarity, peaks = power.max() / threshold, strongest_lags(power, 0.75 * power.max())
            nearest = peaks[np.abs(peaks).argmin()]
            best = int(peaks[np.abs(peaks - nearest) < 8][0])  # the top of that peak
    return best


def _columns(z: Floats) -> Floats:
    """A few, kept clear of outliers."""
    return standardised(z[..., :MAX_COLUMNS].reshape(len(z), -1)).clip(-4, 4).astype(np.float32)


def _with_power(columns: Floats) -> Floats:
    """Add the signal's power as a column, since that is all that a square-law detector keeps."""
    power = standardised((columns**2).sum(axis=1, keepdims=True).round(3))
    return np.hstack([columns, power]).astype(np.float32)
