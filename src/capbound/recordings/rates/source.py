"""The law of a stream whose symbols are not independent and identically distributed.

A rate is h + E ln r(x_t | earlier symbols, outputs), where h is the input's entropy *rate*. The
entropy of one symbol is more than that if the alphabet turns with the position, or if the symbols
form words. So each symbol is predicted from a context, by counts that leave its own row out. The
mean of −ln P(x_t | context) then estimates h from above.

The constants were chosen on the inputs of benchmarks/sources.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse
from scipy.special import entr

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.windows import spread_out

RUNS, RUN = 8, 4096  # of rows, on which the contexts are compared
SHORT_PERIODS, MAX_PERIOD, PERIOD_ROWS = 32, 8192, 2**17  # all short ones are tried
ORDERS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 48, 64)  # earlier symbols in a context
STRENGTHS = (0.01, 0.3, 3, 30, 300)  # in rows: the weight of the overall law in a context's own
MIN_EVIDENCE = 25  # nats, over all rows; a context reaches that by chance with odds near e^−25
REGISTER = 64  # bits, at most
REGISTER_GAIN = 0.02  # nats a row; a part of a register's sequence is uneven by less than that
HASH = np.uint64(0x9E3779B97F4A7C15)


class Context(NamedTuple):
    """What a symbol's law may depend on: its place in a period, its stretch, earlier symbols."""

    period: int = 1
    lags: tuple[int, ...] = ()
    stretch: int = 0

    def keys(self, sent: Indices, rows: Indices) -> Indices:
        return _words(sent, rows, self.lags) * HASH + self.places(rows)

    def places(self, rows: Indices) -> Indices:
        return (rows // self.stretch if self.stretch else rows % self.period).astype(np.uint64)

    def __str__(self) -> str:
        parts = [f"its place in a period of {self.period}"] * (self.period > 1)
        parts += ["the part of the recording"] * bool(self.stretch)
        if self.lags:
            one = f"the symbol {self.lags[0]} before it"
            parts += [f"the {len(self.lags)} symbols before it" if len(self.lags) > 1 else one]
        return " and on ".join(parts)


@dataclass(frozen=True, eq=False)
class Source:
    """P(x_t | context) = (count + strength · P(x_t)) / (total + strength)."""

    context: Context
    strength: float
    sent: Indices
    codes: Indices  # of each row's context
    counts: sparse.csr_array  # (contexts, symbols)

    @classmethod
    def of(cls, context: Context, strength: float, sent: Indices, usable: Flags) -> "Source":
        codes = pd.factorize(context.keys(sent, np.arange(len(sent))))[0]
        counts = sparse.csr_array((usable.astype(np.float32), (codes, sent)))
        return cls(context, strength, sent, codes, counts)

    def log_ratios(self, rows: Indices, log_p: Floats) -> Floats:
        """ln P(x | context) / P(x), with shape (rows, symbols)."""
        counts = np.zeros((len(rows), len(log_p)), np.float32)
        counts[:, : self.counts.shape[1]] = self.counts[self.codes[rows]].toarray()
        counts[np.arange(len(rows)), self.sent[rows]] -= 1
        return _log_ratio(counts, counts.sum(axis=1, keepdims=True), np.exp(log_p), self.strength)

    @property
    def learning_cost(self) -> float:
        """About how much the counts' own noise adds to the entropy, in nats: k/2n (Akaike 1974)."""
        return float((self.counts.count_nonzero() - self.counts.shape[0]) / (2 * self.counts.sum()))


def find_source(sent: Indices, usable: Flags, frame: int | None = None) -> Source | None:
    """None if no context predicts the symbols better than their overall law does.

    Args:
        frame: The length of a loop. Only one turn is tested, or its repeats would pass for a law.
    """
    rows = _some_runs(np.flatnonzero(usable[:frame]))
    if len(rows) < 2 or not np.ptp(symbols := sent[rows]):
        return None
    p, is_register = np.bincount(symbols) / len(rows), _is_from_a_register(sent[:frame])
    least, found = max(MIN_EVIDENCE, is_register * REGISTER_GAIN * len(rows)), None
    for context, keys in _contexts(sent[:frame], rows, float(entr(p).sum()), is_register):
        gain, strength = _gain(keys, symbols, p)
        if gain > least:  # the simpler contexts come first, and another must gain clearly more
            least, found = gain + MIN_EVIDENCE, (context, strength)
    return Source.of(*found, sent, usable) if found else None


def _log_ratio(count: Floats, total: Floats, p: Floats, strength: float) -> Floats:
    return np.log((count / p + strength) / (total + strength))


def _gain(keys: Indices, symbols: Indices, p: Floats) -> tuple[float, float]:
    """Σ_t ln P(x_t | context) / P(x_t) at the best strength, and that strength."""
    codes = pd.factorize(keys)[0]
    pairs, cells = pd.factorize(codes * len(p) + symbols)
    counts, totals = np.bincount(pairs), np.bincount(codes)[cells // len(p)]
    own = p[cells % len(p)]
    # The overall law leaves the row out too, or a symbol that comes once would be held against it.
    own = np.maximum(own * len(keys) - 1, 0.5) / len(keys)
    return max(
        (float(counts @ _log_ratio(counts - 1.0, totals - 1.0, own, s)), s) for s in STRENGTHS
    )


def _contexts(
    sent: Indices, rows: Indices, entropy: float, is_register: bool
) -> Iterator[tuple[Context, Indices]]:
    """Each with its keys.

    A shift register's sequence has to count as the random data that it stands for. All its short
    words are equally common, so a context may not have more likely words than there are rows. The
    contexts of one earlier symbol, which need no such limit, are left out for it.
    """
    long_periods, lag = _repeats(sent[:PERIOD_ROWS])
    periods = sorted({*range(1, SHORT_PERIODS + 1), *long_periods})
    stretches = [size for k in range(1, 8) if (size := -(-len(sent) // (2 * 4 ** (k - 1)))) >= 8]
    for context in (*map(Context, periods[1:]), *(Context(stretch=size) for size in stretches)):
        yield context, context.places(rows)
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


def _is_from_a_register(sent: Indices) -> bool:
    """The symbols' first bits obey a linear recurrence over GF(2): their words lack full rank."""
    if len(sent) <= REGISTER:
        return False
    words = sliding_window_view(2 * sent[:PERIOD_ROWS] > sent.max(), REGISTER + 1)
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


def _some_runs(rows: Indices) -> Indices:
    if len(rows) <= RUNS * RUN:
        return rows
    return rows[
        (np.linspace(0, len(rows) - RUN, RUNS).astype(int)[:, None] + np.arange(RUN)).ravel()
    ]
