"""A capture whose gain repeats, as that of OFDM subcarriers in one column does.

Its rows are on the symbols' clock. The gain puts many lines into the spectrum of y x*, and their
beat would pass for a clock's offset, so such a capture is matched here and is not tracked.

The constants were chosen on simulated OFDM, with 12 to 2,048 subcarriers and up to 288 echoes.
"""

import numpy as np
from scipy import fft

from capbound.core.delay import FALSE_ALARM
from capbound.recordings.sync.spectrum import top_of_line
from capbound.recordings.sync.timing import Signal, Timing
from capbound.recordings.sync.tracking import MAX_SYMBOLS, MIN_TURN, Pair

TRANSFORM_ROWS = 2**17  # in a transform
PARTS = 3  # of the capture, which must all have the same lines
MIN_SHARE = 0.1  # of the strongest line's power, for a second one to count
APART = 3  # bins of a part's spectrum, from one line to the next
WRONG_LAGS, ABOVE_CHANCE = (11, 29, 47), 2.5  # and the ratio of amplitudes that the right lag needs
SAME = 0.85  # of a line's amplitude, where it goes on


def differential_lag(pair: Pair, step: int) -> int | None:
    """Where y_t y*_{t−step} matches x_t x*_{t−step}. A gain that repeats so soon cancels."""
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
    """A drifting phase has a different spectrum in each part, and a steady gain has one line."""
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
