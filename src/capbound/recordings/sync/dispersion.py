"""Undo a group delay that grows with the frequency, as a fibre's does. It is one fitted number."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from capbound.recordings.sync.timing import Signal, Timing
from capbound.recordings.sync.tracking import Pair

MIN_SPREAD, MAX_SPREAD = 10, 1600  # symbols; the receiver's filter takes less by itself
LENGTH, SEGMENTS = 8192, 3  # a segment must outlast the spread, but not the phase's drift
MIN_GAIN = 4  # in the power of the strongest tap
BLOCK, MARGIN = 2**17, 2**13  # symbols in one transform, and those that overlap at each end


class Dispersion(NamedTuple):
    spread: float  # the change of the delay, in symbols, over a band of one symbol rate
    delay: float  # of the response once it is undone


def find_dispersion(pair: Pair, timing: Timing, symbols: range) -> Dispersion | None:
    """The spread whose undoing gives the highest peak."""
    length = min(LENGTH, len(symbols))
    starts = np.unique(np.linspace(symbols.start, symbols.stop - length, SEGMENTS).astype(int))
    half = min(2048, 2 ** int(np.log2(length // 2)))
    taps = pair.responses(timing, starts, length)[:, length - half : length + half]
    power = (np.abs(taps) ** 2).sum(axis=0)
    if (power - np.median(power[power > 0]) * 1.3).clip(0).sum() < 2 * MIN_GAIN * power.max():
        return None
    spectra, frequencies = fft.fft(taps).astype(np.complex64), fft.fftfreq(2 * half, 0.5)

    def peak(spread: float) -> tuple[float, float, float]:
        profile = (np.abs(fft.ifft(spectra * _all_pass(spread, frequencies))) ** 2).sum(axis=0)
        return float(profile.max()), spread, (int(profile.argmax()) - half) / 2

    most = min(MAX_SPREAD, half)
    coarse = max(map(peak, np.arange(-most, most + 1, 4.0)))[1]
    top, spread, delay = max(map(peak, coarse + np.arange(-4, 4, 0.1)))
    is_found = abs(spread) >= MIN_SPREAD and top > MIN_GAIN * power.max()
    return Dispersion(float(spread), delay) if is_found else None


def undo_dispersion(z: Signal, spread: float) -> Signal:
    """Undo the dispersion of one stream, which has shape (symbols, samples)."""
    (count, samples), result = z.shape, np.empty_like(z)
    for start in range(0, count, BLOCK):
        low, high = max(start - MARGIN, 0), min(start + BLOCK + MARGIN, count)
        size = fft.next_fast_len((high - low + MARGIN) * samples)
        spectrum = fft.fft(z[low:high].ravel(), size) * _all_pass(
            spread, fft.fftfreq(size, 1 / samples)
        )
        part = fft.ifft(spectrum)[: (high - low) * samples].reshape(-1, samples)
        result[start : start + BLOCK] = part[start - low :][:BLOCK]
    return result


def _all_pass(spread: float, frequencies: Signal) -> Signal:
    return np.exp(1j * (np.pi * spread * frequencies**2 % (2 * np.pi)).astype(np.float32))
