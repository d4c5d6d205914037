"""What a capture shows by itself: where its signal is, its band, and likely symbol rates.

These are only guesses, which the sent symbols then test. Frequencies are in cycles a row here. The
constants were chosen on the captures of benchmarks/captures.py.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import zoom_fft

from capbound.core.arrays import Floats
from capbound.recordings.sync.timing import Signal

MAX_RATIO = 64
CLOCK = 0.0025  # the offset that the search allows for
SPECTRUM_ROWS = 2**20  # in a spectrum
BLOCKS, BINS = 64, 1024
FINER = 256  # points for each bin, where a line's frequency is read off
CLEAR = 0.25  # of the clearest line's strength, for a lower one to be its fundamental
MAX_SLIP = 0.2  # symbols over the waveform, for its ratio to count as whole
LENGTH_SLACK = 0.05  # a delay or a filter's tail may make one side this much longer


class Band(NamedTuple):
    centre: float
    width: float  # at half the power


def places(y: Signal) -> list[int]:
    """Rows to look at, in the part that has the most power."""
    starts = np.linspace(0, len(y), BLOCKS, endpoint=False).astype(int)
    length = min(max(len(y) // BLOCKS, 1), 2**14)
    powers = np.array([np.mean(np.abs(y[start : start + length]) ** 2) for start in starts])
    low, high = np.sort(powers)[[0, -2]]
    strong = starts[powers >= (low + high) / 2] if high > 1.3 * low else starts
    return [int(strong[int(share * len(strong))]) + length // 2 for share in (0.5, 0.2, 0.8)]


def excerpt(y: Signal) -> Signal:
    start = int(np.clip(places(y)[0] - SPECTRUM_ROWS // 2, 0, max(len(y) - SPECTRUM_ROWS, 0)))
    return y[start : start + SPECTRUM_ROWS]


def occupied_band(y: Signal) -> Band | None:
    """Return the signal's band, or None if the spectrum is flat.

    A real trace's is that of the positive frequencies.
    """
    part = excerpt(y)
    size = int(np.clip(len(part) // 64, 16, BINS))
    segments = part[: len(part) // size * size].reshape(-1, size) * np.hanning(size)
    power = uniform_filter1d((np.abs(fft.fft(segments)) ** 2).mean(axis=0), 3, mode="wrap")
    frequencies = fft.fftfreq(size)
    floor, top = np.quantile(power, 0.05), np.sort(power)[-4]
    if top < 1.6 * floor:
        return None
    inside = power > (floor + top) / 2
    if not np.iscomplexobj(y) and not inside[1:3].all():
        inside &= frequencies > 0
    centre = np.angle(np.exp(2j * np.pi * frequencies[inside]).sum()) / (2 * np.pi)
    return Band(float(centre), float(inside.mean()))


def ratio_of_lengths(rows: int, symbols: int) -> int | None:
    """The whole number of samples a symbol that the lengths fit, if any."""
    ratio = round(rows / symbols)
    fits = 1 <= ratio <= MAX_RATIO and abs(rows / ratio - symbols) <= LENGTH_SLACK * symbols
    return ratio if fits else None


def likely_ratios(y: Signal, symbols: int) -> list[float]:
    """Return candidates for the samples a symbol, the likeliest first."""
    lines = [line for envelope in _envelopes(y) for line in _lines(envelope, 2)]
    lines.sort(key=lambda line: -line[0])
    direct, aliased = [1 / f for _, f in lines], [1 / (1 - f) for _, f in lines[:2]]
    ratios = [*direct[:1], *_of_loop(y, symbols), 1, *aliased[:1], 2, len(y) / symbols]
    distinct: list[float] = []
    for ratio in [*ratios, *direct[1:], *aliased[1:], round(len(y) / symbols)]:
        is_new = all(abs(ratio / other - 1) > CLOCK / 4 for other in distinct)
        if is_new and 1 - CLOCK <= ratio <= MAX_RATIO * (1 + CLOCK):
            distinct.append(float(ratio))
    return distinct


def symbol_rate_lines(y: Signal) -> list[float]:
    """The ratios that a clean waveform's lines show, closely enough to hold all along it."""
    ratios = []
    for envelope in _envelopes(y):
        lines = _lines(envelope, MAX_RATIO // 2)  # held levels have as many harmonics
        clear = [frequency for strength, frequency in lines if strength > CLEAR * lines[0][0]]
        for coarse in sorted(clear)[:1]:
            line = top_of_line(envelope - envelope.mean(), coarse)[0]
            is_whole = abs(line - 1 / round(1 / line)) * len(envelope) < MAX_SLIP
            ratios.append(float(round(1 / line)) if is_whole else 1 / line)
    return sorted(set(ratios), reverse=True)


def top_of_line(z: Signal, near: float) -> tuple[float, float]:
    """The frequency and the amplitude of the line that lies within half a bin of `near`."""
    n = len(z)
    sizes = np.abs(zoom_fft(z, [near - 0.5 / n, near + 0.5 / n], FINER, fs=1))
    return float(near + (sizes.argmax() / FINER - 0.5) / n), float(sizes.max() / n)


def ratios_near(band: Band) -> Floats:
    """Return candidates for the samples a symbol where no line marks the symbol rate.

    Pulses have half their power near it.
    """
    steps = np.arange(-40, 13)
    ratios = (1 + 2 * CLOCK) ** steps[np.abs(steps + 6).argsort()] / band.width
    return ratios[(ratios >= 1) & (ratios <= MAX_RATIO)]


def _envelopes(y: Signal) -> list[Floats]:
    """The power of the signal, and that of its slope, in which held levels have their line."""
    part = excerpt(y)
    return [np.abs(z) ** 2 for z in (part, np.diff(part))]


def _lines(envelope: Floats, count: int) -> list[tuple[float, float]]:
    """The strength and frequency of its clearest lines. Pulses leave one at the symbol rate."""
    size = fft.next_fast_len(2 * len(envelope), real=True)
    power = np.abs(fft.rfft(envelope - envelope.mean(), size)).astype(float) ** 2
    strength = power / (uniform_filter1d(power, max(size // 200, 256)) + 1e-30)
    strength[: int(size / MAX_RATIO * (1 - 2 * CLOCK))] = 0
    lines = []
    for _ in range(count):
        if strength[top := int(strength.argmax())] > np.log(size) + 3:
            lines.append((float(strength[top]), top / size))
        strength[int(0.99 * top) : int(1.01 * top) + 1] = 0
    return lines


def _of_loop(y: Signal, symbols: int) -> list[float]:
    """Return the ratios of samples to symbols that the repeats of a looped frame suggest."""
    part = y[: 4 * SPECTRUM_ROWS]
    if len(part) < 1.2 * symbols:
        return []
    spectrum = fft.fft(part, fft.next_fast_len(2 * len(part)))
    echo = np.abs(fft.ifft(spectrum * spectrum.conj())[: len(part)])
    first = int(symbols * (1 - CLOCK))
    later = echo[first : int(symbols * MAX_RATIO * (1 + CLOCK))]
    if later.max() < 0.03 * echo[0]:
        return []
    rise = int((later > 0.7 * later.max()).argmax())
    return [(first + rise + int(later[rise : rise + MAX_RATIO].argmax())) / symbols]
