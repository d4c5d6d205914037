"""The symbols in a sent waveform: a generator's file, or a clean trace of its output.

The waveform is read once a symbol, as it is or through a root-raised-cosine filter. It counts as
reduced only if those values fall into clear clusters, and are white.

The constants were chosen on 2-PAM to 256-QAM, with roll-offs from 0.1 to 0.5 and held levels.
"""

from collections.abc import Iterable
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.cluster.hierarchy import fclusterdata
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from capbound.core.arrays import Floats, Indices
from capbound.recordings.rates.sent import coloured_input
from capbound.recordings.rates.symbols import means_by_code
from capbound.recordings.sync.spectrum import symbol_rate_lines
from capbound.recordings.sync.timing import Timing, read, streams

SYMBOLS, EDGE = 4096, 32  # that are searched; and at each end, where the pulses are cut off
MIN_SYMBOLS = 512  # with fewer, clusters appear by chance
PHASES, ROLL_OFFS = 8, (0.1, 0.2, 0.35, 0.6)  # from which the search starts
CLEAR = 8  # the clusters' least distance, in their deviations: about 10⁻⁴ of the values stray
MAX_CLUSTERS = {1: 32, 2: 512}  # by the columns; more would be the steps of a converter


class Reading(NamedTuple):
    timing: Timing
    roll_off: float | None  # of the matched filter, if there is one


class Clusters(NamedTuple):
    centres: Floats  # the nearest one to each value
    fits_at_the_ends: bool


def decided_symbols(x: Floats) -> tuple[Floats, Indices, str] | None:
    """The symbols, the row of each, and a note. None if the waveform shows no constellation."""
    for ratio in symbol_rate_lines(streams(x)[0]):
        if len(x) / ratio < MIN_SYMBOLS:
            continue
        timing, roll_off = _sharpest(x, ratio)
        margin, count = ceil(2 * EDGE * ratio), round(len(x) / ratio)
        looped = np.pad(x, ((margin, margin), (0, 0)), "wrap")
        reading = Reading(Timing(ratio, timing.start + margin), roll_off)
        values = _values(looped, reading, -EDGE, count + 2 * EDGE)[EDGE:-EDGE]
        parts = [_clusters(part) for part in np.split(values, len(streams(x)), axis=1)]
        found = [part for part in parts if part]
        if len(found) < len(parts):
            continue
        # A generator's file may be a whole loop, whose ends are as good as the rest.
        edge = 0 if all(part.fits_at_the_ends for part in found) else EDGE
        symbols = np.hstack([part.centres for part in found])[edge : count - edge]
        if not coloured_input(symbols):
            rows = np.round(timing.start + ratio * np.arange(edge, count - edge)) % len(x)
            note = (
                f"The input is a waveform with {ratio:.6g} rows for each symbol, and was reduced "
                f"to its symbols{f', less {edge} at each end' if edge else ''}."
            )
            return symbols.astype(np.float32), rows.astype(int), note
    return None


def root_raised_cosine(frequencies: Floats, roll_off: float) -> Floats:
    """Return that pulse's spectrum, at frequencies in cycles a symbol."""
    edge = np.clip((np.abs(frequencies) - (1 - roll_off) / 2) / roll_off, 0, 1)
    return np.cos(np.pi / 2 * edge)


def _values(x: Floats, reading: Reading, first: int, count: int) -> Floats:
    """Return the symbols' values of all streams, as real columns."""
    timing, roll_off = reading
    parts = []
    for stream in streams(x):
        if roll_off is None:  # with no filter at all, so that held levels keep their edges
            z = read(stream, timing, first, count, ceil(timing.ratio))[:, 0]
        else:
            spectrum = fft.fft(read(stream, timing, first, count, 2).ravel())
            spectrum *= root_raised_cosine(fft.fftfreq(2 * count, 0.5), roll_off)
            z = fft.ifft(spectrum)[::2].astype(np.complex64)
        parts += [z.real, z.imag] if np.iscomplexobj(stream) else [z.real]
    return np.column_stack(parts)


def _sharpest(x: Floats, ratio: float) -> Reading:
    """The phase and the filter that bring each value closest to a few others."""
    total = int(len(x) / ratio) - 1
    count, step = min(total, SYMBOLS // 2), 2 - x.shape[1] % 2
    first, neighbour = x[:, :step].copy(), max(count // (2 * MAX_CLUSTERS[step]), 3)

    def reading(guess: Floats) -> Reading:
        """Return the way to read the waveform, from a phase and perhaps a roll-off."""
        roll_off = float(guess[1].clip(0.01, 1)) if len(guess) > 1 else None
        return Reading(Timing(ratio, ratio * float(guess[0] % 1)), roll_off)

    def blur(guess: Floats) -> float:
        part = _values(first, reading(guess), (total - count) // 2, count)[EDGE:-EDGE]
        return float(np.median(KDTree(part).query(part, [neighbour])[0]) / part.std())

    def best(*axes: Iterable[float]) -> Floats:
        start = min(map(np.array, product(*axes)), key=blur)
        simplex = np.vstack([start, start + np.eye(len(start)) / (2 * PHASES)])
        return minimize(
            blur, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 60}
        ).x

    phases = np.arange(PHASES) / PHASES
    return reading(min(best(phases), best(phases, ROLL_OFFS), key=blur))


def _clusters(values: Floats) -> Clusters | None:
    """None unless they are few and clear."""
    inner = values[EDGE:-EDGE]
    some = inner[max(len(inner) - SYMBOLS, 0) // 2 :][:SYMBOLS].astype(float)
    for gap in some.std() * 0.5 ** np.arange(1, 7):
        labels = fclusterdata(some, gap, "distance") - 1
        centres = means_by_code(labels, some, labels.max() + 1)
        if not 1 < len(centres) <= min(MAX_CLUSTERS[some.shape[1]], len(some) / 8):
            continue
        nearest = centres[KDTree(centres).query(values)[1]]
        distances = np.linalg.norm(values - nearest, axis=1)
        deviation = np.sqrt(np.mean(distances[EDGE:-EDGE] ** 2) / values.shape[1])
        if (least := pdist(centres).min()) > CLEAR * deviation:
            return Clusters(nearest, distances[np.r_[-EDGE:EDGE]].max() < least / 4)
    return None
