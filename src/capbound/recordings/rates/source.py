"""The law of a stream whose symbols are not independent and identically distributed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse
from scipy.special import entr

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.linear import correlations, significant_correlation, spread_out
from capbound.recordings.rates.entropy import pair_codes

# ---- What a symbol's law may depend on, and which of those contexts are worth trying for a stream
#
# The constants were chosen on the inputs of benchmarks/sources.py.
#
# The contexts are a symbol's place in a period of up to 32, or in a longer one that the
# autocorrelation shows; its part of the recording; the weight so far of its block, of up to 512
# symbols; and up to 64 symbols before it, or one at any lag, with a period or without.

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
    """Say whether nearly all symbols come again at one lag. A small code's words repeat at any."""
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


# ---- The law of a symbol in its context
#
# A rate is h + E ln r(x_t | earlier symbols, outputs), where h is the input's entropy *rate*. The
# entropy of one symbol is more than that if the alphabet turns with the position, or if the symbols
# form words. So each symbol is predicted from a context, by counts that leave its own row out. The
# mean of −ln P(x_t | context) then estimates h from above.
#
# The constants were chosen on the inputs of benchmarks/sources.py.

RUNS, RUN = 8, 4096  # of rows, on which the contexts are compared
STRENGTHS = (0.01, 0.3, 3, 30, 300)  # in rows: the weight of the overall law in a context's own
MIN_EVIDENCE = 25  # nats, over all rows; a context reaches that by chance with odds near e^−25
MAX_WORD, SIGMAS = 24, 6  # symbols, beyond which words hardly repeat; deviations: no false alarm
MIN_SHARE = 0.05  # of the blocks; a loop that has only just begun again repeats fewer
REGISTER_GAIN = 0.02  # nats a row; a part of a register's sequence is uneven by less than that


@dataclass(frozen=True, eq=False)
class Source:
    """P(x_t | context) = (count + strength · P(x_t)) / (total + strength)."""

    context: Context
    strength: float
    sent: Indices
    codes: Indices  # of each row's context
    counts: sparse.csr_array  # (contexts, symbols)
    missed: float = 0.0  # nats a row that earlier rows still predict; a rough lower estimate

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
    """Return the symbols' law in their best context, or None if none beats their overall law.

    Args:
        frame: The length of a loop. Only one turn is tested, or its repeats would pass for a law.
    """
    sent_once, rows = _one_turn(sent, usable, frame)
    if len(rows) < 2 or not np.ptp(symbols := sent[rows]):
        return None
    p, is_register = np.bincount(symbols) / len(rows), is_from_a_register(sent_once)
    least, found = max(MIN_EVIDENCE, is_register * REGISTER_GAIN * len(rows)), None
    for context, keys in likely_contexts(sent_once, rows, float(entr(p).sum()), is_register):
        gain, strength = _gain(keys, symbols, p)
        if gain > least:  # the simpler contexts come first, and another must gain clearly more
            least, found = gain + MIN_EVIDENCE, (context, strength)
    if found is None:
        return None
    source = Source.of(*found, sent, usable)
    return replace(source, missed=_missed(source.codes[rows], symbols))


def code_length(sent: Indices, usable: Flags, frame: int | None) -> int | None:
    """Return the length of blocks that repeat far more often than those of shuffled symbols.

    By the birthday effect, this sees a code with too many words for any context to learn.
    """
    sent, rows = _one_turn(sent, usable, frame)
    if len(rows) < 2 * MAX_WORD or is_from_a_register(sent):
        return None
    (shuffled := sent.copy())[rows] = np.random.default_rng(0).permutation(sent[rows])
    for length in range(2, MAX_WORD + 1):
        context = Context(length, tuple(range(length)))
        places = context.places(rows).astype(int)
        repeats, by_chance = (
            np.bincount(places, pd.Index(context.keys(each, rows)).duplicated(), length)
            for each in (sent, shuffled)
        )
        least = max(SIGMAS * np.sqrt(2 * by_chance.mean() + 4), MIN_SHARE * len(rows) / length)
        if repeats.max() - by_chance.mean() > least:
            return length
    return None


def _one_turn(sent: Indices, usable: Flags, frame: int | None) -> tuple[Indices, Indices]:
    """Return the symbols of one turn, if they form a loop, and the rows of it to test."""
    if frame and 3 * frame < min(len(sent), PERIOD_ROWS) and not is_a_loop(sent):
        frame = None
    return sent[:frame], _some_runs(np.flatnonzero(usable[:frame]))


def _missed(contexts: Indices, symbols: Indices) -> float:
    """Estimate what a law misses, in nats a row, from the correlation of its surprises.

    Under the true law, a surprise less its mean in that context is uncorrelated with the past.
    """
    contexts = pd.factorize(contexts)[0]
    pairs, totals = pair_codes(contexts, symbols), np.bincount(contexts)
    surprise = -np.log(np.bincount(pairs)[pairs] / totals[contexts])
    centred = surprise - (np.bincount(contexts, surprise) / totals)[contexts]
    most = min(ORDERS[-1], len(symbols) // 2)
    rho = np.abs(correlations(surprise[:, None, None], centred[:, None, None], most)[most + 1 :])
    return float(rho.max() ** 2 / 2 * (rho.max() > significant_correlation(len(symbols), most)))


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


def _some_runs(rows: Indices) -> Indices:
    if len(rows) <= RUNS * RUN:
        return rows
    starts = np.linspace(0, len(rows) - RUN, RUNS).astype(int)
    return rows[(starts[:, None] + np.arange(RUN)).ravel()]
