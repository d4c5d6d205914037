"""What a symbol's law may depend on, and which of those contexts are worth trying for a stream.

The constants were chosen on the inputs of benchmarks/sources.py.

The contexts are a symbol's place in a period of up to 32, or in a longer one that the
autocorrelation shows; its part of the recording; the weight so far of its block, of up to 512
symbols; and up to 64 symbols before it, or one at any lag, with a period or without.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from capbound.core.arrays import Indices
from capbound.core.windows import spread_out

SHORT_PERIODS, MAX_PERIOD, PERIOD_ROWS = 32, 8192, 2**17  # all short ones are tried
ORDERS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 48, 64)  # earlier symbols in a context
MAX_BLOCK, BLOCK_PARTS = 512, 32  # rows; and the places in a block that are told apart
REGISTER = 64  # bits, at most
HASH = np.uint64(0x9E3779B97F4A7C15)
BLOCK_ROWS = 2**15  # that are searched for blocks


class Context(NamedTuple):
    """What a symbol's law may depend on.

    Attributes:
        period, stretch: Its place in a period, or else its stretch of so many rows.
        lags: The symbols that far before it.
        start: The weight so far of its block, where blocks of one period begin at this row.
    """

    period: int = 1
    lags: tuple[int, ...] = ()
    stretch: int = 0
    start: int | None = None

    @property
    def reads_symbols(self) -> bool:
        return bool(self.lags) or self.start is not None

    def keys(self, sent: Indices, rows: Indices) -> Indices:
        if self.start is None:
            return _words(sent, rows, self.lags) * HASH + self.places(rows)
        weights, places = _weights(sent), (rows - self.start) % self.period
        so_far = weights[rows] - weights[(rows - places).clip(0)]
        return so_far * BLOCK_PARTS + places * BLOCK_PARTS // self.period

    def places(self, rows: Indices) -> Indices:
        return (rows // self.stretch if self.stretch else rows % self.period).astype(np.uint64)

    def __str__(self) -> str:
        if self.start is not None:
            return f"the symbols before it in a block of {self.period}"
        parts = [f"its place in a period of {self.period}"] * (self.period > 1)
        parts += ["the part of the recording"] * bool(self.stretch)
        if self.lags:
            one = f"the symbol {self.lags[0]} before it"
            parts += [f"the {len(self.lags)} symbols before it" if len(self.lags) > 1 else one]
        return " and on ".join(parts)


def likely_contexts(
    sent: Indices, rows: Indices, entropy: float, is_register: bool
) -> Iterator[tuple[Context, Indices]]:
    """Yield the contexts that are worth trying, each with its key at every row.

    A shift register's sequence has to count as the random data that it stands for. All its short
    words are equally common, so a context may not have more likely words than there are rows. The
    contexts of one earlier symbol, which need no such limit, are left out for it.
    """
    long_periods, lag = _repeats(sent[:PERIOD_ROWS])
    periods = sorted({*range(1, SHORT_PERIODS + 1), *long_periods})
    stretches = [size for k in range(1, 8) if (size := -(-len(sent) // (2 * 4 ** (k - 1)))) >= 8]
    for context in (*map(Context, periods[1:]), *(Context(stretch=size) for size in stretches)):
        yield context, context.places(rows)
    if blocks := _steadiest_blocks(sent[:BLOCK_ROWS]):
        yield blocks, blocks.keys(sent, rows)
    places = {period: Context(period).places(rows) for period in periods}
    for order in ORDERS:
        room, lags = len(rows) * np.exp(-entropy * (order + 1)), tuple(range(1, order + 1))
        if room < 1:
            break
        words = _words(sent, rows, lags) * HASH
        yield from ((Context(n, lags), words + places[n]) for n in periods if n <= room)
    if is_register:
        return
    yield Context(1, (1,)), _words(sent, rows, (1,))
    if lag > 1:  # as where a part of each block is sent twice
        agrees = (sent == np.roll(sent, lag))[:PERIOD_ROWS].astype(int)
        for period in (1, *sorted(_repeats(agrees)[0])):
            yield Context(period, (lag,)), Context(period, (lag,)).keys(sent, rows)


def _weights(sent: Indices) -> Indices:
    """How many symbols before each row are not the commonest one."""
    return np.append(0, (sent != np.bincount(sent).argmax()).cumsum())


def _steadiest_blocks(sent: Indices) -> Context | None:
    """Return the blocks whose weight varies least, as in pulse-position modulation or a balanced
    code.
    """
    weights, best, found = _weights(sent), 0.0, None
    share = weights[-1] / len(sent)
    for length in range(2, min(MAX_BLOCK, len(sent) // 16) + 1) if share else ():
        edges = weights[: len(weights) // length * length].reshape(-1, length)
        ratios = np.diff(edges, axis=0).var(axis=0) / (length * share * (1 - share))
        if (evidence := -len(edges) * np.log(ratios.min() + 0.01)) > best:
            best, found = evidence, Context(length, start=int(ratios.argmin()))
    return found


def is_a_loop(sent: Indices) -> bool:
    """Nearly all of it comes again at one lag. The words of a small code repeat too, but at any."""
    sent, lag = sent[:PERIOD_ROWS], _repeats(sent[:PERIOD_ROWS])[1]
    by_chance = 1 - ((np.bincount(sent) / len(sent)) ** 2).sum()
    return bool(np.mean(sent[lag:] != sent[:-lag]) < 0.2 * by_chance)


def is_from_a_register(sent: Indices) -> bool:
    """The symbols' first bits obey a linear recurrence over GF(2): their words lack full rank."""
    first = 2 * sent[:PERIOD_ROWS] > sent.max()
    if len(first) <= REGISTER or abs(first.mean() - 0.5) > 0.1:  # sparse words lack it by chance
        return False
    words = sliding_window_view(first, REGISTER + 1)
    basis: list[int] = []
    for bits in words[spread_out(np.arange(len(words)), 4 * REGISTER)]:
        word = int.from_bytes(np.packbits(bits).tobytes())
        for vector in basis:
            word = min(word, word ^ vector)
        basis += [word] if word else []
    return len(basis) <= REGISTER


def _words(sent: Indices, rows: Indices, lags: tuple[int, ...]) -> Indices:
    words = np.zeros(len(rows), np.uint64)
    for lag in lags:
        words = words * HASH + sent.take(rows - lag, mode="wrap").astype(np.uint64)
    return words


def _repeats(sent: Indices) -> tuple[list[int], int]:
    """The periods, and the one lag, at which symbols agree most clearly."""
    count = len(sent)
    marks = np.random.default_rng(0).normal(size=(4, sent.max() + 1)).astype(np.float32)[:, sent]
    spectra = fft.rfft(
        marks - marks.mean(axis=1, keepdims=True), fft.next_fast_len(2 * count, True)
    )
    echo = fft.irfft((np.abs(spectra) ** 2).sum(axis=0))[:count]
    periods = np.arange(2, min(MAX_PERIOD, count // 4) + 1)
    sums = np.array([echo[n::n].sum() * np.sqrt(n) for n in periods])
    lag = int(np.abs(echo[1 : max(count // 2, 2)]).argmax()) + 1
    return periods[np.argsort(-sums)[:3]].tolist(), lag
