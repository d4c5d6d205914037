"""The law of a stream whose symbols are not independent and identically distributed.

A rate is h + E ln r(x_t | earlier symbols, outputs), where h is the input's entropy *rate*. The
entropy of one symbol is more than that if the alphabet turns with the position, or if the symbols
form words. So each symbol is predicted from a context, by counts that leave its own row out. The
mean of −ln P(x_t | context) then estimates h from above.

The constants were chosen on the inputs of benchmarks/sources.py.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import entr

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.delay import correlations, significant_correlation
from capbound.recordings.rates.contexts import (
    ORDERS,
    PERIOD_ROWS,
    Context,
    is_a_loop,
    is_from_a_register,
    likely_contexts,
)
from capbound.recordings.rates.entropy import pair_codes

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
    """None if no context predicts the symbols better than their overall law does.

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
