"""Where the symbols lie in a capture, and reading the capture there.

Times are in symbols, and frequencies in cycles a symbol. The constants were chosen on the captures
of benchmarks/captures.py.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from capbound.core.arrays import Floats

Signal = NDArray[Any]  # one stream, real or complex

PHASES = 1024  # of the interpolating filter; the rounding of a time is then under −60 dB
HALF_WIDTH, FULL_BAND_HALF_WIDTH = 10, 32  # of it, in periods of twice its cut-off
KAISER = 6.0  # β: side lobes near −60 dB, against a wider transition band
PIECE = 2**20  # taps that are gathered at once


@dataclass(frozen=True)
class Timing:
    """Symbol t peaks at row `start` + `ratio` · t, and the capture turns by `frequency`."""

    ratio: float
    start: float = 0.0
    frequency: float = 0.0

    def symbols(self, rows: int) -> range:
        """Return the symbols that lie within a capture of so many rows."""
        return range(
            ceil(-self.start / self.ratio), floor((rows - 1 - self.start) / self.ratio) + 1
        )

    def moved(self, at: float, delay: float = 0, drift: float = 0, turn: float = 0) -> "Timing":
        """Return the timing with symbol `at` later by `delay`, and each further one by `drift`
        more.
        """
        ratio = self.ratio * (1 + drift)
        start = self.start + self.ratio * (at + delay) - ratio * at
        return Timing(ratio, start, (self.frequency + turn) * ratio / self.ratio)


def streams(columns: Floats) -> list[Signal]:
    """Views of an even number of columns as complex streams, or else of each real one."""
    return list((columns if columns.shape[1] % 2 else columns.view(np.complex64)).T)


def read(y: Signal, timing: Timing, first: int, count: int, samples: int) -> Signal:
    """Shape (count, samples): y from symbol `first` on, without its carrier or what would alias."""
    step = timing.ratio / samples
    taps = _filters(round(max(step, 1.0), 2), timing.ratio < 1.5)
    half, size = taps.shape[1] // 2, max(PIECE // taps.shape[1], 1)
    values = np.empty(count * samples, np.complex64 if timing.frequency else y.dtype)
    for done in range(0, len(values), size):
        rows = (
            timing.start
            + timing.ratio * first
            + step * np.arange(done, min(done + size, len(values)))
        )
        whole, phase = np.divmod(np.round(rows * PHASES).astype(np.int64), PHASES)
        part = turned_back(y, timing, whole[0] - half + 1, whole[-1] + half + 1)
        windows = sliding_window_view(part, 2 * half)[whole - whole[0]]
        values[done : done + size] = np.einsum("ij,ij->i", windows, taps[phase])
    return values.reshape(count, samples)


def turned_back(y: Signal, timing: Timing, low: int, high: int) -> Signal:
    """Return these rows without the carrier, and with zeros beyond the capture's ends."""
    part, (first, last) = np.zeros(high - low, y.dtype), np.clip([low, high], 0, len(y))
    if last > first:
        part[first - low : last - low] = y[first:last]
    if not timing.frequency:
        return part
    cycles = np.arange(low, high) * (timing.frequency / timing.ratio) % 1
    return part * np.exp(-2j * np.pi * cycles.astype(np.float32))


@lru_cache(8)
def _filters(period: float, is_full_band: bool) -> Floats:
    """A windowed sinc for each fraction of a row. Its zeros are `period` rows apart."""
    half = ceil(period * (FULL_BAND_HALF_WIDTH if is_full_band else HALF_WIDTH))
    offsets = np.arange(1 - half, half + 1) - np.arange(PHASES)[:, None] / PHASES
    window = np.i0(KAISER * np.sqrt(1 - (offsets / half) ** 2)) / np.i0(KAISER)
    return (np.sinc(offsets / period) * window / period).astype(np.float32)
