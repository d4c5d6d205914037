"""What the sent column holds: symbols, a waveform that was made of them, or their numbers.

A rate counts the entropy of each row. That is right only if each row is a new symbol, so a signal
at the sample rate is first reduced to its symbols.

The constants were chosen on the captures of benchmarks/captures.py.
"""

from collections.abc import Iterable
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.cluster.hierarchy import fclusterdata
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import (
    correlations,
    regress,
    significant_correlation,
    spread_out,
    window,
    with_constant,
)
from capbound.core.record import ResultWarning
from capbound.recordings.rates.entropy import pair_codes
from capbound.recordings.rates.result import TOO_HIGH
from capbound.recordings.rates.symbols import combined, levels, means_by_code
from capbound.recordings.sync.spectrum import MAX_RATIO, symbol_rate_lines
from capbound.recordings.sync.timing import Timing, read, streams

WAVEFORM_ROWS = 2**17  # are tested
MIN_SYMBOLS = 128  # that show a waveform's period
ORDER = 16  # of the linear prediction of a row from those before it
MAX_PREDICTED = 0.1  # the share of its power, for an input that counts as white
MAX_CHANCE = 0.85  # so that a frame with a few lines in its spectrum never passes for white
MIN_GAIN = 0.3  # of the output's linear power, for numbers to count as mere labels
ROWS_PER_LABEL = 500  # with so many, fitting the points gives away under 0.002 nats
SPAN = 8  # of the echoes that are allowed for in that


def symbol_rows(x: Floats) -> tuple[Indices, str] | None:
    """A row for each symbol and a note, if the input is a waveform that shows its symbols."""
    codes = combined([levels(column) for column in x[:WAVEFORM_ROWS].T])
    is_coloured = predicted_share(x) > MAX_PREDICTED
    for period in range(min(MAX_RATIO, len(codes) // MIN_SYMBOLS), 1, -1):
        phase = _within_a_symbol(codes, period)
        phase = _nyquist(codes, period) if phase is None and is_coloured else phase
        if phase is not None:
            note = f"The input has {period} rows for each symbol, and was reduced to its symbols."
            return np.arange(phase, len(x), period), note
    return _held(x, codes) if np.mean(codes[1:] == codes[:-1]) > 0.04 else None


def _within_a_symbol(codes: Indices, period: int) -> int | None:
    """The row that fixes the others of its symbol: they repeat it, are zero, or form a pulse."""
    weights = np.random.default_rng(0).integers(2**40, size=period)
    first_words = sliding_window_view(codes[: (MIN_SYMBOLS + 1) * period], period) @ weights
    most = len(pd.unique(codes[: (MIN_SYMBOLS + 1) * period]))
    if most > 0.9 * (MIN_SYMBOLS + 1) * period:  # hardly a row repeats another
        return None
    in_a_phase = max(len(pd.unique(codes[j::period])) for j in range(period))
    for start in range(period):
        if len(pd.unique(first_words[start::period])) > most:
            continue
        rows = codes[start : start + (len(codes) - start) // period * period].reshape(-1, period)
        words = pd.factorize(rows @ weights)[0]
        if words.max() >= in_a_phase:
            continue
        distinct = [len(pd.unique(phase)) for phase in rows.T]
        # In a short loop, each word has only one that follows it.
        is_data = pair_codes(words[:-1], words[1:]).max() + 1 >= 1.5 * (words.max() + 1)
        if max(distinct) == words.max() + 1 and is_data:
            return start + int(np.argmax(distinct))
    return None


def _nyquist(codes: Indices, period: int) -> int | None:
    """Pulses that overlap give few values at one row of each symbol, and many at the others."""
    phases = codes[: min(len(codes) // period, 4096) * period].reshape(-1, period).T
    distinct = np.array([len(pd.unique(phase)) for phase in phases])
    return int(distinct.argmin()) if 1 < distinct.min() < np.sort(distinct)[1] / 8 else None


def _held(x: Floats, codes: Indices) -> tuple[Indices, str] | None:
    """Return a row for each symbol and a note, if the input holds each symbol for several rows.

    All changes then lie on a lattice, whose step need not be whole.
    """
    changes = np.flatnonzero(codes[1:] != codes[:-1]) + 1
    if len(changes) < 64:
        return None
    size = 8 * len(codes)
    lines = np.abs(fft.rfft(np.bincount(changes) * 1.0, size)) / len(changes)
    lines[: size // (2 * MAX_RATIO)] = 0
    line = int((lines > 0.6 * lines.max()).argmax())
    line += int(lines[line : line + 16].argmax())
    if lines[line] < 0.1 or line < 2:
        return None
    changes = np.flatnonzero((x[1:] != x[:-1]).any(axis=1)) + 1
    for step in (size / line, size / (size - line)):  # under two rows a symbol, it is an alias
        if found := _lattice(changes, step):
            step, first = found
            symbols = np.arange(np.ceil(-first / step - 0.5), (len(x) - 0.5 - first) / step - 0.5)
            rows = np.round(first + (symbols + 0.5) * step - 0.001).astype(int).clip(0, len(x) - 1)
            return (
                rows,
                f"The input holds each symbol for {step:.6g} rows, and was reduced to its symbols.",
            )
    return None


def _lattice(changes: Indices, step: float) -> tuple[float, float] | None:
    """The step and the start of the lattice that lies about half a row before the changes."""
    first, count = changes[0] - 0.5, 64
    turn = np.exp(2j * np.pi * (changes[:1024] - 0.5 - first) / step).mean()
    first += step * np.angle(turn) / (2 * np.pi)
    while count < 4 * len(changes):
        some = changes[:count] - 0.5
        index = np.round((some - first) / step)
        if count > 1024 or count >= len(changes):
            step, first = np.polyfit(index, some, 1)
        count *= 4
    errors = np.abs(changes - 0.5 - first - step * np.round((changes - 0.5 - first) / step))
    is_on_it = errors.max() < min(0.55, 0.48 * step) and (np.diff(index) > 0).all()
    return (float(step), float(first)) if is_on_it and step > 1.1 else None


def predicted_share(x: Floats) -> float:
    """Return the share of the input's power that earlier rows predict beyond chance.

    A white input has none.
    """
    order = int(np.clip(len(pd.unique(x[:4096] @ np.arange(1, x.shape[1] + 1))), 4, ORDER))
    rows = spread_out(np.arange(order, len(x)), 8192)
    before = with_constant(window(x, rows, -order, -1))
    left = (x[rows] - before @ regress(before, x[rows], 1e-6)).var(axis=0)
    shares = 1 - left / (x[rows].var(axis=0) + 1e-30)
    # A short frame is predicted in part by chance, however often it is repeated.
    long_words = window(x, rows, 0, 2 * ORDER)
    distinct = len(
        pd.unique((long_words * np.sqrt(np.arange(long_words.shape[1]) + 2)).sum(axis=1))
    )
    k = before.shape[1]
    chance = min((k + 4 * np.sqrt(2 * k)) / distinct, MAX_CHANCE)
    return float(shares[x[rows].any(axis=0)].max(initial=0)) - chance


def coloured_input(x: Floats) -> list[ResultWarning]:
    share = predicted_share(x)
    message = (
        f"The input is held, pulse-shaped or filtered: earlier rows predict {share:.0%} of its "
        "power. A row is then no new symbol, so the rates are withheld. "
        "Give the symbols that were sent, one a row."
    )
    return [ResultWarning("coloured_input", message, TOO_HIGH)] if share > MAX_PREDICTED else []


def is_white(x: Floats) -> bool:
    """Say whether the input is uncorrelated over time, and from each column to the others."""
    part = x[:WAVEFORM_ROWS, x.any(axis=0)][:, None]
    rho = np.abs(correlations(part, part, most := min(64, len(part) // 4)))
    rho[most] *= 1 - np.eye(part.shape[2])
    return bool(rho.max() < 1.2 * significant_correlation(len(part), rho.size) + 0.02)


def points_of_labels(labels: Indices, y: Floats) -> tuple[list[Floats], int] | None:
    """Return the points that each column of numbers stands for, and how many rows were used to
    learn them.

    A point is the mean output of its label, less the echoes of its neighbours. None if the numbers
    themselves explain the output about as well.

    Args:
        labels: With a row for each symbol, and levels from 0 upward.
        y: The same rows, with the axes (symbols, samples, columns).
    """
    codes, most = labels.astype(int).T, int(labels.max()) + 1
    used = len(y) if len(y) >= ROWS_PER_LABEL * most else len(y) // 2
    rows, tables, gains = np.arange(SPAN, min(used, WAVEFORM_ROWS) - SPAN), [], []
    for own in codes:
        trials = (y[rows + lag, sample] for lag in range(-2, 3) for sample in range(y.shape[1]))
        seen = max(
            trials, key=lambda z: means_by_code(own[rows], z, most)[own[rows]].var(axis=0).sum()
        )
        table = means_by_code(own[rows], seen, most)
        numbers = with_constant(own[rows, None])
        linear = (numbers @ regress(numbers, seen)).var(axis=0).sum()
        chance = most / len(rows) * seen.var(axis=0).sum()
        gains.append((table[own[rows]].var(axis=0).sum() - 4 * chance) / (linear + chance) - 1)
        if seen.shape[1] > 2:
            seen = seen @ np.linalg.svd(table - table.mean(axis=0), full_matrices=False)[2][:2].T
            table = means_by_code(own[rows], seen, most)
        for _ in range(3):
            points = table[own]
            near = np.hstack([window(points, rows, -SPAN, -1), window(points, rows, 1, SPAN)])
            table = means_by_code(own[rows], seen - near @ regress(near, seen - points[rows]), most)
        centred = table - table[own[rows]].mean(axis=0)
        tables.append(centred / centred[own[rows]].std())
    return (tables, used % len(y)) if max(gains) > MIN_GAIN else None


# ---- The symbols in a sent waveform: a generator's file, or a clean trace of its output
#
# The waveform is read once a symbol, as it is or through a root-raised-cosine filter. It counts as
# reduced only if those values fall into clear clusters, and are white.
#
# The constants were chosen on 2-PAM to 256-QAM, with roll-offs from 0.1 to 0.5 and held levels.

SYMBOLS, EDGE = 4096, 32  # that are searched; and at each end, where the pulses are cut off
MIN_CLUSTERED = 512  # with fewer, clusters appear by chance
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
        if len(x) / ratio < MIN_CLUSTERED:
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
    """Return the clusters of these values, or None unless they are few and clear."""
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
