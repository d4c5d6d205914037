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
from capbound.core.windows import pieces
from capbound.recordings.rates.contexts import (
    PERIOD_ROWS,
    Context,
    is_a_loop,
    is_from_a_register,
    likely_contexts,
)

RUNS, RUN = 8, 4096  # of rows, on which the contexts are compared
STRENGTHS = (0.01, 0.3, 3, 30, 300)  # in rows: the weight of the overall law in a context's own
MIN_EVIDENCE = 25  # nats, over all rows; a context reaches that by chance with odds near e^−25
SIGMAS, SPLITS = 4, 4  # of what another context still predicts; ways to halve the alphabet for it
REGISTER_GAIN = 0.02  # nats a row; a part of a register's sequence is uneven by less than that


@dataclass(frozen=True, eq=False)
class Source:
    """P(x_t | context) = (count + strength · P(x_t)) / (total + strength)."""

    context: Context
    strength: float
    sent: Indices
    codes: Indices  # of each row's context
    counts: sparse.csr_array  # (contexts, symbols)
    missed: float = 0.0  # nats that another context surely predicts beyond this one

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
    if frame and 3 * frame < min(len(sent), PERIOD_ROWS) and not is_a_loop(sent):
        frame = None
    rows = _some_runs(np.flatnonzero(usable[:frame]))
    if len(rows) < 2 or not np.ptp(symbols := sent[rows]):
        return None
    p, is_register = np.bincount(symbols) / len(rows), is_from_a_register(sent[:frame])
    least, found = max(MIN_EVIDENCE, is_register * REGISTER_GAIN * len(rows)), None
    rivals = []
    for context, keys in likely_contexts(sent[:frame], rows, float(entr(p).sum()), is_register):
        gain, strength = _gain(keys, symbols, p)
        rivals += [context] * (gain > MIN_EVIDENCE)
        if gain > least:  # the simpler contexts come first, and another must gain clearly more
            least, found = gain + MIN_EVIDENCE, (context, strength)
    if not found:
        return None
    source = Source.of(*found, sent, usable)
    return replace(source, missed=_missed(source, rivals, rows))


def _missed(source: Source, rivals: list[Context], rows: Indices) -> float:
    """Return a lower estimate, in nats, of the structure that the source's law leaves.

    If that law is right, the errors of its predictions are uncorrelated between any two rows. If
    they agree where a rival context is the same, half their mean product is at most the divergence
    that is missed, by Pinsker's inequality.
    """
    sent, rng = source.sent, np.random.default_rng(0)
    p = np.bincount(sent).clip(1) / len(sent)
    signs = rng.permuted(np.resize([1.0, -1.0], (SPLITS, len(p) + len(p) % 2)), axis=1)[
        :, : len(p)
    ].T
    laws = (p * np.exp(source.log_ratios(part, np.log(p))) for part in pieces(rows))
    errors = signs[sent[rows]] - np.vstack([law @ signs for law in laws])
    missed = 0.0
    for rival in rivals:
        codes = pd.factorize(rival.keys(sent, rows))[0]
        sizes, squares = np.bincount(codes), np.bincount(codes, (errors**2).mean(axis=1))
        products = np.mean([np.bincount(codes, each) ** 2 for each in errors.T], axis=0) - squares
        total = (products / np.maximum(sizes - 1, 1)).sum()
        error = np.sqrt((2 * squares**2 / np.maximum(sizes * (sizes - 1), 1))[sizes > 1].sum())
        missed = max(missed, (total - SIGMAS * error) / len(rows))
    return float(missed / 2)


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
