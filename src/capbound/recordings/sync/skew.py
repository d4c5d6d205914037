"""Streams that are late by different amounts, at the receiver or at the sender."""

import numpy as np
from scipy import fft
from scipy.special import chdtri

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import FALSE_ALARM

MAX_SKEW, MIN_SKEW = 2**14, 6  # symbols; the receiver's filter takes less by itself
PIECES, LENGTH = 8, 512  # in the search
MAX_PIECES, SHORT = 256, 256  # in comparing two answers
SIGMAS = 3  # of its gain, for a skew to be corrected


def find_skews(x: Floats, y: Floats) -> tuple[Indices, Indices]:
    """How many symbols late each column of x is sent, and each of y is received.

    Args:
        x, y: With a row for each symbol, and in step for at least one pair of columns.
    """
    power, lags = _profiles(x, y)
    threshold = (
        np.median(power, axis=0) * chdtri(PIECES, FALSE_ALARM / power.size) / chdtri(PIECES, 0.5)
    )
    tops = power.max(axis=0)
    # Of equal peaks, as a repeated frame gives, the nearest is taken.
    nearest = np.where(power > 0.6 * tops, np.abs(lags)[:, None, None], np.inf).argmin(axis=0)
    strengths = np.where(tops > 1.5 * threshold, tops, 0)
    is_weak = strengths < 0.1 * np.minimum(strengths.max(axis=0), strengths.max(axis=1)[:, None])
    strengths[is_weak] = 0
    # Streams that hardly mix do not show on which side a delay lies, so both are tried.
    # And where one sent stream is a late copy of another, a peak need be no delay at all.
    trials = [_delays(strengths, lags[nearest], is_sent) for is_sent in (False, True)]
    best = _as_array({}, x.shape[1]), _as_array({}, y.shape[1])
    for trial in sorted(trials, key=lambda delays: sum(map(np.count_nonzero, delays))):
        lead = _unexplained(x, y, *best) - _unexplained(x, y, *trial)
        most = 3 * np.median(np.abs(lead))  # a piece at an end may have no match
        lead = lead.clip(-most, most)
        best = trial if lead.mean() > SIGMAS * lead.std() / np.sqrt(len(lead)) else best
    return best


def _delays(strengths: Floats, lags: Indices, is_sent: bool) -> tuple[Indices, Indices]:
    """Along the strongest pairs that join a column whose delay is known to a new one.

    Args:
        strengths, lags: For each pair of a sent and a received column.
        is_sent: The lag of a pair that joins no other is put down to the sender.
    """
    sent: dict[int, int] = {}
    received: dict[int, int] = {}
    while pairs := [
        (i, j) for i, j in np.argwhere(strengths) if i not in sent or j not in received
    ]:
        i, j = max(pairs, key=lambda p: (p[0] in sent or p[1] in received, strengths[p]))
        if j in received or (is_sent and i not in sent):
            sent[i] = _rounded(int(lags[i, j]) - received.setdefault(j, 0), sent)
        else:
            received[j] = _rounded(int(lags[i, j]) - sent.setdefault(i, 0), received)
    return _as_array(sent, len(lags)), _as_array(received, lags.shape[1])


def _unexplained(x: Floats, y: Floats, sent: Indices, received: Indices) -> Floats:
    """Return the power of y that x leaves unexplained once both are moved, for each of many short
    pieces.
    """
    starts = np.linspace(0, len(x) - SHORT, min(len(x) // SHORT, MAX_PIECES)).astype(int)
    rows = starts[:, None, None] + np.arange(SHORT)[:, None]
    a, b = (
        z[(rows + late) % len(z), np.arange(len(late))] for z, late in ((x, -sent), (y, received))
    )
    fitted = np.linalg.qr(a.astype(float))[0].swapaxes(1, 2) @ b
    return (b**2).sum(axis=(1, 2)) - (fitted**2).sum(axis=(1, 2))


def _rounded(delay: int, known: dict[int, int]) -> int:
    return next((other for other in (0, *known.values()) if abs(delay - other) < MIN_SKEW), delay)


def _as_array(delays: dict[int, int], columns: int) -> Indices:
    """A column that shows nothing goes with the other one of its pair."""
    return np.array([delays.get(j, delays.get(j ^ 1, 0)) for j in range(columns)])


def _profiles(x: Floats, y: Floats) -> tuple[Floats, Indices]:
    """Squared correlations, (lags, x's columns, y's), over pieces with their own phases."""
    most, length = min(MAX_SKEW, len(x) // 3), min(LENGTH, len(x) // PIECES)
    size = fft.next_fast_len(2 * most + length, real=True)
    power = np.zeros((2 * most + 1, x.shape[1], y.shape[1]), np.float32)
    for start in np.linspace(0, len(x) - length, PIECES).astype(int):
        sent = fft.rfft(x[start : start + length], size, axis=0).conj()
        seen = y.take(np.arange(start - most, start - most + size), axis=0, mode="wrap").clip(-4, 4)
        spectra = sent[:, :, None] * fft.rfft(seen, axis=0)[:, None]
        power += fft.irfft(spectra, size, axis=0)[: 2 * most + 1] ** 2
    return power, np.arange(-most, most + 1)
