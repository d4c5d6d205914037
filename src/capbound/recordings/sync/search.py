"""The order in which ratios, carriers and streams are tried, the usual ones first."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np
from scipy import fft

from capbound.core.arrays import Floats
from capbound.core.linear import FALSE_ALARM
from capbound.recordings.sync import spectrum
from capbound.recordings.sync.acquisition import (
    LONG,
    MAX_DELAY,
    NARROW,
    SHORT,
    Lock,
    Piece,
    acquire,
)
from capbound.recordings.sync.delay import find_delay
from capbound.recordings.sync.spectrum import top_of_line
from capbound.recordings.sync.timing import Signal, Timing, streams
from capbound.recordings.sync.tracking import MAX_SYMBOLS, MIN_TURN, Pair, track

MAX_OFFSET = 0.27  # cycles a symbol: a quarter, and a margin
NEAR_CENTRE = 0.04  # the same, round the middle of a band that was seen
MAX_DRIFT = 0.02  # ten times what a clock may be off, and four symbols over a short piece
MAX_SENT = 2**21  # symbols among which a capture may start
MAX_STREAMS = 4, 2  # sent and received ones that are tried


class Match(NamedTuple):
    timing: Timing
    symbols: range  # beyond the sent ones, they are those of a loop
    pair: Pair | None  # the streams that were followed; None if only their powers matched


class Trial(NamedTuple):
    y: Signal
    guess: Timing
    offsets: float
    row: int
    piece: Piece
    skip: int = 0


def find_match(
    x: Floats, y: Floats, ratio: float | None, period: int | None, others: Sequence[Signal] = ()
) -> Match | None:
    """Find the sent symbols in a capture, at any clock, carrier and delay, or return None.

    Args:
        x, y: Real columns, of which an even number are complex streams.
        ratio: The samples a symbol, to within the clock's offset, if they are known.
        period: Of the gain, if it is known.
        others: Further forms of what was sent, to try with the longer pieces.
    """
    sent, received = streams(x)[: MAX_STREAMS[0]], streams(y)[: MAX_STREAMS[1]]
    sent += [stream.conj() for stream in sent if np.iscomplexobj(stream) and stream.imag.any()]
    for pair in (Pair(stream, received[0]) for stream in sent if ratio in (None, 1)):
        lag = differential_lag(pair, period or 1)
        if lag is not None and (periodic := _periodic(pair, lag)):
            return periodic
    whole = spectrum.ratio_of_lengths(len(y), len(x))
    whole = whole if ratio is None or (whole and abs(ratio / whole - 1) < 1e-9) else None
    usual = _trials(received[:1], [ratio or whole], SHORT, 1) if ratio or whole else ()
    if found := _first(sent, usual):
        return found
    weak = _by_power(x, y, whole, sent, received[0]) if whole else None
    if weak and (weak.pair or not np.iscomplexobj(received[0])):
        return weak
    # Powers match whatever the carrier is, so a complex capture may still have one to find.
    return _first(sent, _further(received, len(x), whole if weak else ratio), others) or weak


def _first(
    sent: list[Signal], trials: Iterator[Trial] | tuple[()], others: Sequence[Signal] = ()
) -> Match | None:
    for trial in trials:
        for x in (*sent, *(others if trial.piece == LONG else ())):
            if not (lock := acquire(x, *trial)):
                continue
            pair = Pair(x, trial.y)
            if trial.guess.ratio == 1 and (periodic := _periodic(pair, round(lock.timing.start))):
                return periodic
            may_turn = np.iscomplexobj(trial.y) or bool(trial.guess.frequency)
            if found := _tracked(pair, lock, may_turn):
                return Match(*found, pair)
    return None


def _tracked(pair: Pair, lock: Lock, may_turn: bool) -> tuple[Timing, range] | None:
    """A track that ends far from its first ratio has followed outliers, and no clock."""
    found = track(pair, lock, may_turn)
    return found if found and abs(found[0].ratio / lock.timing.ratio - 1) < MAX_DRIFT else None


def _periodic(pair: Pair, lag: int) -> Match | None:
    found = periodic_match(pair, lag) if np.iscomplexobj(pair.y) else None
    return Match(*found, pair) if found else None


def _by_power(
    x: Floats, y: Floats, ratio: int, sent: list[Signal], received: Signal
) -> Match | None:
    """Longer sums, at the ratio of the lengths. They find a weak signal, or a square law's."""
    lag = find_delay(x, y[: len(y) // ratio * ratio].reshape(-1, ratio, y.shape[1]))
    if lag is None:
        return None
    timing = Timing(float(ratio), lag * ratio)
    inside = timing.symbols(len(y) // ratio * ratio)
    symbols = range(max(inside.start, 0), min(inside.stop, len(x)))
    lock = Lock(timing, (symbols.start + symbols.stop) // 2, min(LONG.length, len(symbols) // 4))
    for stream in sent:
        if found := _tracked(Pair(stream, received), lock, np.iscomplexobj(received)):
            return Match(*found, Pair(stream, received))
    return Match(timing, symbols, None)


def _further(received: list[Signal], symbols: int, ratio: float | None) -> Iterator[Trial]:
    y = received[0]
    whole = spectrum.ratio_of_lengths(len(y), symbols)
    ratios = [ratio] if ratio else spectrum.likely_ratios(y, symbols)
    likeliest = list(dict.fromkeys([*([whole] if whole and not ratio else []), *ratios[:3]]))
    yield from _trials(received[:1], ratios, SHORT, 1)
    skips = range(1, min(symbols, MAX_SENT), 2 * MAX_DELAY) if symbols > 2 * MAX_DELAY else ()
    for trial, skip in product(_trials(received[:1], likeliest[:2], SHORT, 1), skips):
        yield trial._replace(skip=skip)
    for piece in (*NARROW[::-1], LONG):
        yield from _trials(received[:1], likeliest, piece, 1)
    yield from islice(_trials(received, likeliest[:2], SHORT, 3), 1, None)
    yield from _trials(received[:1], [r for r in ratios if r not in likeliest], NARROW[1], 1)
    if not ratio and (band := spectrum.occupied_band(y)):
        row = spectrum.places(y)[0]
        for piece, each in product((SHORT, NARROW[1]), spectrum.ratios_near(band)):
            is_baseband = not np.iscomplexobj(y) and abs(band.centre) < band.width / 4
            guess = Timing(each, 0, 0.0 if is_baseband else band.centre * each)
            yield Trial(y, guess, 0 if is_baseband else NEAR_CENTRE, row, piece)


def _trials(
    received: list[Signal], ratios: Sequence[float | None], piece: Piece, rows: int
) -> Iterator[Trial]:
    for y in received:
        places = spectrum.places(y)[:rows]
        for row, ratio in product(places, filter(None, ratios)):
            carriers = chain([_baseband(y, ratio)], _carrier(y, ratio))
            yield from (
                Trial(y, Timing(ratio, 0, f), offsets, row, piece) for f, offsets in carriers
            )


def _baseband(y: Signal, ratio: float) -> tuple[float, float]:
    """At one sample a symbol, a gain with a period may have its strongest line anywhere."""
    return 0.0, (0.5 if ratio == 1 else MAX_OFFSET) if np.iscomplexobj(y) else 0.0


def _carrier(y: Signal, ratio: float) -> Iterator[tuple[float, float]]:
    if ratio > 1.5 and (band := spectrum.occupied_band(y)) and abs(band.centre * ratio) > 0.2:
        yield band.centre * ratio, MAX_OFFSET


# ---- A capture whose gain repeats, as that of OFDM subcarriers in one column does
#
# Its rows are on the symbols' clock. The gain puts many lines into the spectrum of y x*, and their
# beat would pass for a clock's offset, so such a capture is matched here and is not tracked.
#
# The constants were chosen on simulated OFDM, with 12 to 2,048 subcarriers and up to 288 echoes.

TRANSFORM_ROWS = 2**17  # in a transform
PARTS = 3  # of the capture, which must all have the same lines
MIN_SHARE = 0.1  # of the strongest line's power, for a second one to count
APART = 3  # bins of a part's spectrum, from one line to the next
WRONG_LAGS, ABOVE_CHANCE = (11, 29, 47), 2.5  # and the ratio of amplitudes that the right lag needs
SAME = 0.85  # of a line's amplitude, where it goes on


def differential_lag(pair: Pair, step: int) -> int | None:
    """Find the lag where y_t y*_{t−step} matches x_t x*_{t−step}. A gain of that period cancels."""
    a, b = (z[step:TRANSFORM_ROWS] * z[:TRANSFORM_ROWS][:-step].conj() for z in (pair.x, pair.y))
    if min(len(a), len(b)) < 64:
        return None
    size = fft.next_fast_len(len(a) + len(b))
    power = np.abs(fft.ifft(fft.fft(b - b.mean(), size) * fft.fft(a - a.mean(), size).conj())) ** 2
    chance = a.var() * b.var() * min(len(a), len(b))
    if not power.max() > chance * np.log(size / FALSE_ALARM):
        return None
    # Of equal peaks, as a repeated frame gives, the nearest is taken.
    lags = (np.flatnonzero(power > 0.8 * power.max()) + len(a)) % size - len(a)
    return int(lags[np.abs(lags).argmin()])


def periodic_match(pair: Pair, lag: int) -> tuple[Timing, range] | None:
    """The timing and the symbols, as `track` gives them, if several lines last all along them."""
    inside = range(-lag, min(len(pair.y), MAX_SYMBOLS) - lag)
    once = pair.once(inside)
    if len(once) < 64 * PARTS or not _has_lines(pair, lag, once):
        return None

    size = _line(pair, lag, once)[1]
    # A frame that the sent symbols repeat leaves lines too, but at every lag.
    others = (Pair(np.roll(pair.x, shift), pair.y) for shift in WRONG_LAGS)
    if size < ABOVE_CHANCE * np.median([_line(other, lag, once)[1] for other in others]):
        return None

    def goes_on(first: int, stop: int) -> bool:
        """Is the strongest line as strong there? Then the sent symbols were looped."""
        rest = range(first, stop)
        return len(rest) > len(once) / 10 and _line(pair, lag, rest)[1] > SAME * size

    symbols = range(
        inside.start if goes_on(inside.start, once.start) else once.start,
        inside.stop if goes_on(once.stop, inside.stop) else once.stop,
    )
    frequency = _line(pair, lag, symbols)[0]
    return Timing(1.0, lag, frequency if abs(frequency) * len(symbols) > MIN_TURN else 0.0), symbols


def _products(pair: Pair, lag: int, first: int, count: int) -> Signal:
    return pair.y[first + lag : first + lag + count] * pair.sent(first, count).conj()


def _has_lines(pair: Pair, lag: int, symbols: range) -> bool:
    """Say whether the gain has steady lines in its spectrum.

    A drifting phase has a different spectrum in each part, and a steady gain has one line.
    """
    length = min(len(symbols) // PARTS, TRANSFORM_ROWS)
    starts = np.linspace(symbols.start, symbols.stop - length, PARTS).astype(int)
    parts = np.array([_products(pair, lag, start, length) for start in starts])
    powers = np.abs(fft.fft(parts * np.hanning(length), 2 * length)) ** 2
    least, most = powers.min(axis=0), powers.max(axis=0)
    threshold = max(MIN_SHARE * most.max(), np.median(powers) * np.log(length / FALSE_ALARM))
    lines = np.flatnonzero((least > threshold) & (least > most / 2))
    distances = np.abs((lines - least.argmax() + length) % (2 * length) - length)
    return bool((distances > 2 * APART).any())


def _line(pair: Pair, lag: int, symbols: range) -> tuple[float, float]:
    """The frequency and the amplitude of the strongest one, towards the end of these symbols."""
    n = min(len(symbols), TRANSFORM_ROWS)
    products = _products(pair, lag, symbols.stop - n, n)
    return top_of_line(products, fft.fftfreq(2 * n)[np.abs(fft.fft(products, 2 * n)).argmax()])
