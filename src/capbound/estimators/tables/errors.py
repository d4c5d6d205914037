"""The sampling error of a table's rate, from its rows.

A small group leaves only five blocks, whose spread is itself uncertain by a third.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr, stdtrit

from capbound.core.arrays import Floats, Indices
from capbound.estimators.learning.evaluation import TAIL, Estimate
from capbound.estimators.learning.pool import Pool
from capbound.estimators.mixture.scores import Scorer

UNSEEN = 2.0  # nats: how far off each input's next row may be; chosen as rare.py's constants were


class Terms(NamedTuple):
    """p_j T_j(y) at each row of one block."""

    values: Floats
    labels: Indices
    weights: Floats  # 1 / the rows that the block has of that input
    repeats: Indices

    @classmethod
    def of(cls, scorer: Scorer, pool: Pool, p: Floats) -> "Terms":
        ratios = np.concatenate([part.log_ratios(p) for part in scorer.scores(pool)])
        labels = pool.labels
        return cls(p[labels] * ratios, labels, 1 / pool.counts[labels], pool.repeats)

    @property
    def rate(self) -> float:
        return float(self.weights * self.repeats @ self.values)


def rate_of_rows(blocks: Sequence[Terms], p: Floats, tail: float = TAIL) -> Estimate:
    """Return the rate in nats, with the error of a sum of independent means at Welch's (1947)
    degrees of freedom.
    """
    values, labels, weights, repeats = map(np.concatenate, zip(*blocks, strict=True))
    counts = np.bincount(labels, repeats)
    deviations = values - (np.bincount(labels, repeats * values) / counts)[labels]
    squares = np.bincount(labels, repeats * (weights * deviations / len(blocks)) ** 2)
    variances = squares * counts / (counts - 1) + (UNSEEN * p / counts) ** 2
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    rate = float(np.clip(np.mean([each.rate for each in blocks]), 0, entr(p).sum()))
    error = float(np.sqrt(variances.sum()))
    half = float(stdtrit(freedom, 1 - tail)) * error
    return Estimate(rate, error, max(rate - half, 0.0), rate + half)
