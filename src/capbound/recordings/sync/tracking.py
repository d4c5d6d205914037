"""From one lock, follow the capture outward: the drift of its impulse response is the clock's
offset, and the turn of that response is the carrier's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

from capbound.core.arrays import Floats, Indices
from capbound.recordings.sync.acquisition import Lock
from capbound.recordings.sync.timing import Signal, Timing, read

SEGMENTS, LAST_SEGMENTS = 9, 24  # in a step, and in the last: a steadier fit against its time
MIN_LENGTH, GROWTH = 1024, 3  # that a segment grows to, and by which the stride grows
FINER = 8  # points for each sample, where a delay is read off
SIGMAS = 6  # by which a response must stand out
MIN_DRIFT, MIN_TURN = 0.01, 0.01  # over the whole capture: in symbols, and in cycles
MIN_DRIFT_FULL_BAND = 0.1  # at one sample a symbol, resampling loses more than such a drift does
MAX_SCATTER = 1.0  # symbols: the standard error of the last step, where the track was not lost
MAX_SYMBOLS = 10_000_000  # the most rows that a file may have


@dataclass(frozen=True, eq=False)
class Pair:
    """A sent stream, taken as a loop, and a received one."""

    x: Signal
    y: Signal

    def sent(self, first: int, count: int) -> Signal:
        return self.x.take(np.arange(first, first + count), mode="wrap")

    def once(self, symbols: range) -> range:
        """Return those of the symbols that were sent in the first pass of the loop."""
        return range(max(symbols.start, 0), min(symbols.stop, len(self.x)))

    def responses(self, timing: Timing, starts: Indices, length: int, samples: int = 2) -> Signal:
        """Each segment's cross-correlation, with the lag 0 in its middle.

        Both sides have the same taper, so the symbols' own randomness adds no phase.
        """
        taper = tukey(length, 0.2).astype(np.float32)
        seen = np.array([read(self.y, timing, t, length, samples) * taper[:, None] for t in starts])
        sent = fft.fft([self.sent(t, length) * taper for t in starts])
        spectra = fft.fft(seen.reshape(len(starts), -1)) * np.tile(sent.conj(), samples)
        return fft.fftshift(fft.ifft(spectra), axes=1) / length


class Step(NamedTuple):
    """The change of the timing from one segment to the next, with standard errors."""

    delay: float
    delay_se: float
    cycles: float
    cycles_se: float


def track(pair: Pair, lock: Lock, may_turn: bool) -> tuple[Timing, range] | None:
    """The timing, and the symbols that match. None unless other rows confirm the lock."""
    timing, middle, length = lock
    stride, half = length, max(48, length // 8) if length > 256 else 32
    for round_ in range(32):
        inside = timing.symbols(len(pair.y))
        length = min(max(lock.length, min(stride, MIN_LENGTH)), len(inside) // 3)
        starts = middle - length // 2 + stride * np.arange(-(SEGMENTS // 2), SEGMENTS // 2 + 1)
        is_inside = (starts >= inside.start) & (starts + length <= inside.stop)
        if is_inside.sum() < 3:
            if round_:
                break
            starts = np.arange(inside.start, inside.stop - length + 1, length)
            is_inside = np.abs(starts - middle) < SEGMENTS * length
        starts = starts[is_inside]
        responses = pair.responses(timing, starts, length)
        is_new = np.abs(starts + length // 2 - middle) >= length
        if not round_ and not _stand_out(responses[is_new], half):
            return None
        step = _step(_middle(responses, half))
        if stride > lock.length and step.delay_se > MAX_SCATTER:  # beyond the signal's end
            break
        timing = timing.moved(middle, 0, step.delay / stride, may_turn * step.cycles / stride)
        if abs(step.delay) < 0.3 or round_ > 16:  # or the drift within a segment had blurred it
            stride *= GROWTH
    timing = timing.moved(middle, _peak(pair, timing, middle, lock.length, half))
    symbols = _matching(pair, timing, middle, half)
    final = _finish(pair, timing, symbols, max(lock.length, MIN_LENGTH), half, may_turn)
    return (final, symbols) if final else None


def _finish(
    pair: Pair, timing: Timing, symbols: range, length: int, half: int, may_turn: bool
) -> Timing | None:
    """Refine the timing on segments all along the capture, or return None if they disagree.

    What may be 0 is set to 0.
    """
    length = min(length, len(symbols) // 4)
    count, middle = min(LAST_SEGMENTS, len(symbols) // length), (symbols.start + symbols.stop) / 2
    stride = (len(symbols) - length) // (count - 1)
    starts = symbols.start + stride * np.arange(count)
    for _ in range(2):
        step = _step(_middle(pair.responses(timing, starts, length), min(half, length // 4)))
        timing = timing.moved(middle, 0, step.delay / stride, may_turn * step.cycles / stride)
    if step.delay_se > MAX_SCATTER:
        return None
    if abs(timing.frequency) * stride < max(MIN_TURN / count, 4 * step.cycles_se):
        timing = replace(timing, frequency=0.0)
    drift = max(round(timing.ratio), 1) / timing.ratio - 1
    least = MIN_DRIFT if timing.ratio > 1.5 else MIN_DRIFT_FULL_BAND
    if abs(drift) * stride < max(least / count, 4 * step.delay_se):
        timing = replace(timing.moved(middle, 0, drift), ratio=float(max(round(timing.ratio), 1)))
    return timing


def _middle(responses: Signal, half: int) -> Signal:
    """The lags up to `half` symbols either way."""
    centre = responses.shape[1] // 2
    return responses[:, max(centre - 2 * half, 0) : centre + 2 * half + 1]


def _stand_out(responses: Signal, half: int) -> bool:
    """Is there more power near the lag 0 than elsewhere? A clock's offset may have moved it."""
    if not len(responses):
        return False
    power = np.abs(responses) ** 2
    power = _middle(power / (np.median(power, axis=1, keepdims=True) / np.log(2) + 1e-30), half)
    # A real response has twice the variance, and so do two samples a symbol.
    noise = 2 * np.sqrt(1 / len(power))
    level = np.median(power.mean(axis=0))
    for width in (1, 8, 64, power.shape[1]):
        means = np.convolve(power.mean(axis=0), np.ones(width) / width, "valid")
        floor = level if width < power.shape[1] // 2 else 1.0
        if means.max() > floor * (1 + SIGMAS * noise / np.sqrt(width) + 12 / (width * len(power))):
            return True
    return False


def _step(responses: Signal) -> Step:
    """A pair of segments with a gap between them, or with no signal, is left out."""
    size = fft.next_fast_len(2 * responses.shape[1])
    # The weight falls on the lags that hold the response, since the others hold only noise.
    profile = np.convolve((np.abs(responses) ** 2).mean(axis=0), np.ones(9) / 9, "same")
    weights = profile / (profile + 4 * np.quantile(profile, 0.1) + 1e-30)
    spectra = fft.fftshift(fft.fft(responses * weights, size), axes=1)
    products = spectra[:-1].conj() * spectra[1:]
    sizes = fft.fftshift(np.abs(fft.ifft(products, FINER * size)), axes=1)
    tops = sizes.argmax(axis=1).clip(1, FINER * size - 2)
    before, at, after = (sizes[np.arange(len(tops)), tops + k] for k in (-1, 0, 1))
    vertex = (after - before) / (2 * (2 * at - before - after) + 1e-30)
    lags = (tops + vertex - FINER * size // 2) / FINER
    frequencies = fft.fftshift(fft.fftfreq(size))
    # With the clock far off, only a narrow band is left. Its turn is small, unlike that at 0 Hz.
    power = np.abs(products).sum(axis=0).astype(float) ** 2
    centre = power @ frequencies / (power.sum() + 1e-300)
    turns = (products * np.exp(2j * np.pi * lags[:, None] * (frequencies - centre))).sum(axis=1)
    is_kept = at > 0.3 * np.sort(at)[-min(2, len(at))]
    errors = np.abs(lags - np.median(lags[is_kept]))
    is_kept &= errors <= 5 * np.median(errors[is_kept]) + 0.05
    mean = turns[is_kept].sum()
    cycles = (np.angle(mean) + np.angle(turns * mean.conj())) / (2 * np.pi) + lags * centre
    return Step(*_slope(lags[is_kept] / 2), *_slope(cycles[is_kept]))


def _slope(steps: Floats) -> tuple[float, float]:
    """Return the slope of the least-squares line through the steps' running sum, and its error."""
    sums, times = np.append(0, steps.cumsum()), np.arange(len(steps) + 1) - len(steps) / 2
    slope = times @ sums / (times @ times)
    variance = ((sums - sums.mean() - slope * times) ** 2).sum() / max(len(sums) - 2, 1)
    return float(slope), float(np.sqrt(variance / (times @ times)))


def _peak(pair: Pair, timing: Timing, middle: int, length: int, half: int) -> float:
    """The lag of the strongest tap, in symbols. A response that is spread out keeps its place."""
    length = max(length, MIN_LENGTH)
    responses = pair.responses(timing, middle + length * np.arange(-2, 2), length, FINER)
    centre = responses.shape[1] // 2
    power = (np.abs(responses[:, centre - FINER * half : centre + FINER * half + 1]) ** 2).sum(
        axis=0
    )
    is_spread = (power - np.median(power)).sum() > 12 * FINER * power.max() or half > 48
    return (
        0.0
        if is_spread and power.max() < 30 * np.median(power)
        else float(power.argmax() / FINER - half)
    )


def _matching(pair: Pair, timing: Timing, middle: int, half: int) -> range:
    """The sent symbols that the capture holds; or, if they were looped, as far as that goes on."""
    inside = timing.symbols(len(pair.y))
    once = pair.once(inside)
    if len(once) > 0.9 * len(inside):
        return once
    length = max(8 * half, 2048)
    taps = _middle(pair.responses(timing, np.array([middle - length // 2]), length), half)[0, ::2]
    block, stride = 256, 256 * (1 + len(inside) // 2**19)
    starts = np.arange(
        inside.start, min(inside.stop, inside.start + MAX_SYMBOLS) - block + 1, stride
    )

    def match(first: int) -> float:
        expected = fftconvolve(pair.sent(first - half, block + 2 * half), taps, "valid")
        seen = read(pair.y, timing, first, block, 2)[:, 0]
        return float(
            abs(np.vdot(expected, seen)) / (np.linalg.norm(expected) * np.linalg.norm(seen) + 1e-30)
        )

    matches, at = np.array([*map(match, starts.tolist())]), int(np.abs(starts - middle).argmin())
    gains = matches - max(np.median(matches[max(at - 2, 0) : at + 3]) / 2, 1.5 / np.sqrt(block))
    low, high = at - int(gains[at::-1].cumsum().argmax()), at + int(gains[at:].cumsum().argmax())
    # A block at either end may be only partly filled.
    first = inside.start if low == 0 else starts[min(low + 1, at)]
    last = (
        min(inside.stop, inside.start + MAX_SYMBOLS)
        if high == len(starts) - 1
        else starts[max(high, at + 1)]
    )
    overlap = min(last, once.stop) - max(first, once.start)
    return range(first, last) if overlap < 0.9 * (last - first) else once
