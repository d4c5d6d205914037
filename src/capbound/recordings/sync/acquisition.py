"""Find a short piece of the capture among the sent symbols, at any delay and frequency offset.

The search is over the ambiguity function |Σ_t y(t) x*(t + delay) e^{−j2πft}|². A piece is short
enough for the clocks to agree along it. Dispersion spreads its peak, but not within a narrow band,
and there a piece may be as much longer.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from capbound.recordings.sync.timing import Signal, Timing, read

MAX_DELAY = 2**16  # symbols either way, from where equal starts would put the piece
FALSE_ALARM = 0.01  # of one search; other rows then confirm what it finds
BATCH = 2**19  # values in one transform


class Piece(NamedTuple):
    length: int  # in symbols
    band: float  # as a share of the symbol rate


SHORT, LONG = Piece(192, 1), Piece(1024, 1)  # a short piece bears more drift, a long one noise
NARROW = Piece(1024, 1 / 4), Piece(4096, 1 / 16)


class Lock(NamedTuple):
    timing: Timing
    middle: int  # the symbol there
    length: int


def acquire(
    x: Signal, y: Signal, guess: Timing, offsets: float, row: int, piece: Piece, skip: int = 0
) -> Lock | None:
    """The piece round `row`, if it stands out somewhere in x, taken as a loop.

    Args:
        guess: Its ratio, and the middle of the frequencies to try.
        offsets: How far to go on each side of that, in cycles a symbol.
        skip: The first symbol to try, in a long x. With 0, the search is round `row`.
    """
    length = min(piece.length, int(len(y) / guess.ratio) // 3)
    if length * piece.band < 64:
        return None
    start = float(round(np.clip(row - length * guess.ratio / 2, 0, len(y) - length * guess.ratio)))
    phases = 2 if piece.band == 1 and guess.ratio > 1.01 else 1
    seen = read(y, Timing(guess.ratio, start, guess.frequency), 0, length, 2)[:, :phases].T
    expected, delays = int(start / guess.ratio), min(len(x), 2 * MAX_DELAY)
    first = int(np.clip(skip or expected % len(x) - MAX_DELAY, 0, len(x) - delays))
    size = fft.next_fast_len(delays + length)
    sent = x.take(np.arange(first, first + size), mode="wrap")
    shifts, bins = int(offsets * 2 * length), int(size * piece.band)
    shifts_in_bins = np.round(np.arange(-shifts, shifts + 1) * size / (2 * length)).astype(int)
    band = fft.fft(sent)[np.arange(bins) - bins // 2].astype(np.complex64)
    points = size if piece.band == 1 else fft.next_fast_len(3 * bins // 2)
    best = (0.0, 0, 0, np.zeros(0))
    for phase, samples in enumerate(seen):
        spectrum = fft.fft(samples, size).conj().astype(np.complex64)
        rows = sliding_window_view(np.concatenate([spectrum, spectrum]), bins)
        for some in np.array_split(shifts_in_bins, len(shifts_in_bins) * points // BATCH + 1):
            sizes = np.abs(
                fft.ifft(rows[(some - bins // 2) % size] * band, points, overwrite_x=True)
            )
            tops = sizes[:, : delays * points // size].max(axis=1, initial=0)
            if len(some) and tops.max() > best[0]:
                best = (tops.max(), phase, some[tops.argmax()], sizes[tops.argmax()])
    top, phase, shift, sizes = best
    cells = phases * len(shifts_in_bins) * delays * piece.band
    is_real = not (np.iscomplexobj(x) or np.iscomplexobj(seen))
    if not top or top**2 < np.mean(sizes**2) * np.log(cells / FALSE_ALARM) * (1 + is_real):
        return None
    # Of equal peaks, as a repeated frame gives, the nearest is taken.
    peaks = first + np.flatnonzero(sizes[: delays * points // size] > 0.98 * top) * size / points
    symbol = peaks[np.abs(peaks - expected).argmin()] - phase / 2
    timing = Timing(guess.ratio, start - guess.ratio * symbol, guess.frequency + shift / size)
    return Lock(timing, round(symbol) + length // 2, length)
