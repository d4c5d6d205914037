"""Can a symbol be told from its neighbours? Then a receiver could learn the test pattern.

That would be no information about a message (Eriksson, Bülow and Leven 2017). So for such an
input, the filters are fitted to random symbols through a model of y given x, and no network reads
more than the filter's output.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import (
    correlations,
    pieces,
    significant_correlation,
    solve,
    spread_out,
    window,
    with_constant,
)
from capbound.recordings.rates.symbols import Stream

PATTERN_ROWS = 100_000  # are tested; it limits the time
SIGMAS = 6  # standard deviations of a count of coincidences: no false alarm
SPANS = (0, 1, 2, 4, 8, 16, 32, 64)  # of the linear model of y given x


def is_patterned(x: Floats, streams: list[Stream], max_span: int, network_span: int) -> bool:
    """Say whether a symbol can be told from its neighbours.

    The spans are the symbols that the filters, and a network, read on each side.
    """
    x = x[:PATTERN_ROWS, None]
    rho = np.abs(correlations(x, x, min(2 * max_span + 2, len(x) // 2)))
    rho[len(rho) // 2] = 0
    return bool(rho.max() > 1.2 * significant_correlation(len(x), rho.size)) or any(
        frame_length(stream)
        or _has_recurrence(stream.sent[:PATTERN_ROWS], stream.log_p, network_span)
        for stream in streams
        if len(stream.log_p) > 1
    )


def shortest_frame(streams: list[Stream]) -> int | None:
    return min(filter(None, map(frame_length, streams)), default=None)


def frame_length(stream: Stream) -> int | None:
    """The number of distinct words that are too long to come twice by chance, if they repeat."""
    sent, log_p = stream.sent[:PATTERN_ROWS], stream.log_p
    if len(log_p) < 2:
        return None
    collision_entropy = -np.log(np.exp(2 * log_p).sum())
    length = min(int((2 * np.log(len(sent)) + 7) / collision_entropy) + 1, len(sent) // 2)
    words = np.zeros(len(sent) - length, np.uint64)
    for start in range(length):
        symbols = sent[start : start + len(words)].astype(np.uint64)
        words = words * np.uint64(0x9E3779B97F4A7C15) + symbols  # a rolling hash
    distinct = len(pd.unique(words))
    return distinct if distinct < 0.98 * len(words) else None


def loop_length(x: Floats) -> int | None:
    """Return the length of the loop in an input that hardly repeats otherwise, or None.

    One value may be common in it.
    """
    codes = pd.factorize(x[:PATTERN_ROWS].astype(float) @ np.sqrt(np.arange(x.shape[1]) + 2))[0]
    log_p = np.log(np.bincount(codes) / len(codes))
    return frame_length(Stream(slice(None), codes, x[:0], log_p))


def _has_recurrence(sent: Indices, log_p: Floats, network_span: int) -> bool:
    """Say whether some triple of symbols takes too few values, as under a shift register's two
    taps.
    """
    m, n = len(log_p), len(sent) - 2 * network_span
    agree = np.exp(2 * log_p).sum() ** 3
    expected = n * (n - 1) / 2 * agree
    # A recurrence doubles the coincidences at least. If that would not show, assume the worst.
    if expected < SIGMAS**2:
        return True
    sent = sent.astype(np.int64)
    for a, b in combinations(range(1, 2 * network_span + 1), 2):
        triples = (sent[:n] * m + sent[a : a + n]) * m + sent[b : b + n]
        counts = np.bincount(pd.factorize(triples)[0])
        if (counts * (counts - 1)).sum() / 2 > 1.2 * expected + SIGMAS * np.sqrt(expected):
            return True
    return False


def random_twin(
    x: Floats, y: Floats, rows: Indices, max_span: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the recording with its symbols shuffled, and their linear effect on y moved too."""
    affordable = (span for span in SPANS if (2 * span + 1) * x.shape[1] < len(rows) / 10)
    spans = [span for span in affordable if span <= max(max_span, 1)] or [0]
    most, some = spans[-1], spread_out(rows, 30_000)
    features = with_constant(window(x, some, -most, most)).astype(float)
    gram, cross = features.T @ features, features.T @ y[some]
    total = (y[some].astype(float) ** 2).sum()

    def fit(span: int) -> tuple[float, int, Floats]:
        kept = np.r_[(most - span) * x.shape[1] : (most + span + 1) * x.shape[1], -1]
        weights = solve(gram[np.ix_(kept, kept)], cross[kept])
        residual = max(total - (weights * cross[kept]).sum(), 1e-9 * total)
        return len(some) * np.log(residual) + len(kept) * np.log(len(some)), span, weights  # BIC

    _, span, weights = min(map(fit, spans), key=lambda fitted: fitted[0])
    shuffled, moved = x[rng.permutation(len(x))], y.copy()
    change = shuffled - x
    for part in pieces(np.arange(len(y))):
        moved[part] += window(change, part, -span, span) @ weights[:-1]
    return shuffled, moved
