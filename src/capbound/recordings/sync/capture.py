"""Bring a capture to the symbols' clock, and say what that took.

All of it uses the sent symbols, but fits only a few numbers to them: a ratio, a frequency, a
dispersion and the delays. So it gives a receiver nothing of note about any one symbol.

The spectrum and the length suggest ratios of samples to symbols. For each, a short piece is sought
among the sent symbols, at every delay and frequency, and other rows must confirm a find. The drift
of the impulse response then gives the clock, and its turn the carrier.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import fft

from capbound.core.arrays import Floats, Indices
from capbound.recordings.sync.dispersion import find_dispersion, undo_dispersion
from capbound.recordings.sync.search import Match
from capbound.recordings.sync.skew import find_skews
from capbound.recordings.sync.spectrum import CLOCK
from capbound.recordings.sync.timing import Signal, Timing, read, streams, turned_back

MAX_KEPT, MAX_COLUMNS = 16, 64  # samples a symbol, and real columns, that need no resampling
MAX_OUT_OF_BAND = 0.02  # the share of the signal that two samples a symbol may lose
MIN_OVERLAP = 500  # symbols
PIECE = 2**20  # rows


@dataclass(frozen=True, eq=False)
class Synchronised:
    """Row t of each array belongs to one symbol."""

    x: Floats
    y: Floats  # (symbols, samples of a symbol, columns)
    rows: Indices | slice  # of the sent symbols
    timing: Timing  # its `start` is the row of y's first sample of the sent symbol 0
    notes: list[str]
    is_skewed: bool = False  # some sent columns are not from `rows`


def synchronise(x: Floats, y: Floats, match: Match) -> Synchronised:
    timing, symbols, pair = match
    if len(symbols) < MIN_OVERLAP:
        raise ValueError(
            f"there are too few rows: at the delay of {timing.start:,.0f}, only {len(symbols):,} "
            "symbols overlap"
        )
    is_complex = pair is not None and (np.iscomplexobj(pair.y) or bool(timing.frequency))
    dispersion = find_dispersion(pair, timing, symbols) if pair and is_complex else None
    if dispersion:
        timing = timing.moved(0, dispersion.delay)
    if samples := _samples_kept(y, timing, is_plain=not dispersion):
        timing = replace(timing, start=round(timing.start) // samples * samples)
        # With the start rounded, one more symbol at an end may lie within the capture.
        symbols = range(
            max(symbols.start - (symbols.start > 0), -int(timing.start) // samples),
            min(symbols.stop + (symbols.stop < len(x)), (len(y) - int(timing.start)) // samples),
        )
        z = _cut(y, timing, symbols)
    else:
        samples = _samples_needed(match)
        z = _columns(
            [read(each, timing, symbols.start, len(symbols), samples) for each in streams(y)]
        )
    notes = _of_clock(timing) + _of_loop(symbols, len(x))
    if dispersion:
        parts = z.view(np.complex64).transpose(2, 0, 1)
        z = _columns([undo_dispersion(part, dispersion.spread) for part in parts])
        edge = ceil(abs(dispersion.spread) * 0.6)
        z, symbols = z[edge:-edge], symbols[edge:-edge]
        notes.append(f"A dispersion over {abs(dispersion.spread):.0f} symbols was undone.")
    is_once = symbols.start >= 0 and symbols.stop <= len(x)
    rows = (
        slice(symbols.start, symbols.stop)
        if is_once
        else np.arange(symbols.start, symbols.stop) % len(x)
    )
    if len(symbols) > len(x):  # the delay of the frame that starts nearest to the capture's start
        timing = timing.moved(0, -len(x) * round(timing.start / timing.ratio / len(x)))
    found = Synchronised(x[rows], z, rows, timing, notes)
    return _deskewed(found) if pair and max(x.shape[1], z.shape[2]) > 1 else found


def _samples_kept(y: Floats, timing: Timing, is_plain: bool) -> int:
    """The whole number of samples a symbol, if the filter can take them as they are; or 0."""
    samples = int(timing.ratio)
    is_on_carrier = timing.frequency and y.shape[1] % 2
    most = MAX_KEPT if is_plain and abs(timing.frequency) < 0.01 else 2
    fits = samples == timing.ratio and samples <= most and samples * y.shape[1] <= MAX_COLUMNS
    return samples if fits and not is_on_carrier else 0


def _samples_needed(match: Match) -> int:
    """Two, unless the pulses have edges that need a wider band."""
    timing, symbols, pair = match
    if timing.ratio < 1 + 2 * CLOCK:
        return 1
    if timing.ratio < 4 or pair is None or (timing.frequency and not np.iscomplexobj(pair.y)):
        return 2
    length = min(len(symbols), 8192)
    response = pair.responses(
        timing, np.array([(symbols.start + symbols.stop - length) // 2]), length, 4
    )
    power = np.abs(fft.fft(response[0, 2 * length - 16 : 2 * length + 16])) ** 2
    return 4 if power[9:24].sum() > MAX_OUT_OF_BAND * power.sum() else 2


def _cut(y: Floats, timing: Timing, symbols: range) -> Floats:
    """The rows of these symbols, with the carrier taken off in place."""
    low, high = (int(timing.start + timing.ratio * t) for t in (symbols.start, symbols.stop))
    for stream in streams(y) if timing.frequency else ():
        for start in range(low, high, PIECE):
            stop = min(start + PIECE, high)
            stream[start:stop] = turned_back(stream, timing, start, stop)
    return y[low:high].reshape(len(symbols), -1, y.shape[1])


def _columns(parts: list[Signal]) -> Floats:
    """Streams of shape (symbols, samples), as real columns of about unit size."""
    z = (parts[0][..., None] if len(parts) == 1 else np.stack(parts, -1)).view(np.float32)
    z /= z[:: len(z) // 2**16 + 1].std() or 1
    return z


def _deskewed(found: Synchronised) -> Synchronised:
    x, y = found.x, found.y
    sent, received = find_skews(x, y[:, np.argmax(y[:4096].var(axis=0).sum(axis=1))])
    if not (sent.any() or received.any()):
        return found
    low, high = max(0, sent.max(), -received.min()), len(x) - max(0, -sent.min(), received.max())
    x = np.column_stack([x[low - late : high - late, i] for i, late in enumerate(sent)])
    y = np.stack([y[low + late : high + late, :, j] for j, late in enumerate(received)], -1)
    notes = [
        f"The {side} columns have further delays of {', '.join(map(str, delays))} symbols."
        for side, delays in (("sent", sent), ("received", received))
        if delays.any()
    ]
    rows = found.rows
    rows = (np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows)[low:high]
    return Synchronised(x, y, rows, found.timing, found.notes + notes, bool(sent.any()))


def _of_clock(timing: Timing) -> list[str]:
    whole = max(round(timing.ratio), 1)
    if timing.ratio == whole:
        return [f"The output has {whole} samples for each symbol."] if whole > 1 else []
    offset = timing.ratio / whole - 1
    clock = (
        f": {whole}, with a clock that is {1e6 * offset:+.4g} ppm off"
        if abs(offset) < 2 * CLOCK
        else ""
    )
    return [f"The output has {timing.ratio:.8g} samples for each symbol{clock}. It was resampled."]


def of_carrier(timing: Timing, y: Floats) -> list[str]:
    if not timing.frequency:
        return []
    kind = "is a real trace on a carrier" if y.shape[1] % 2 else "has a frequency offset"
    return [f"The output {kind} of {timing.frequency:.6g} cycles a symbol, which was removed."]


def _of_loop(symbols: range, frame: int) -> list[str]:
    if symbols.start < 0 or symbols.stop > frame:
        turns = len(symbols) / frame
        return [f"The {frame:,} sent symbols are a loop, and {turns:.3g} turns of it are used."]
    if len(symbols) < 0.95 * frame:
        return [f"The capture holds {len(symbols):,} of the {frame:,} sent symbols."]
    return []
