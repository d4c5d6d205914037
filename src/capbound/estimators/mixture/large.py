"""Many inputs, or a vector output: each divergence is noisy, and their maximum reads high.

The noise counts twice: once in the p that is fitted to it, and once in the evaluation. Both
therefore compare the inputs on common random numbers, and the fit ignores what is only noise.
"""

from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.dual import tilt
from capbound.core.phases import Phase, evaluating
from capbound.estimators.learning.evaluation import Moments, block_divergences, standard_error
from capbound.estimators.learning.pool import (
    COMMON_BLOCKS,
    MIN_BLOCKS,
    Pool,
    blocks,
    one_from_each_cell,
)
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.distribution import FITTING, Surrogate
from capbound.estimators.mixture.scores import Scorer

PASSES = ((1 / 16, 4), (1 / 4, 8), (1, COMMON_BLOCKS))  # a share of the samples, and its blocks
MODEL_ROWS = 16_384  # the outputs of the discrete model
MIN_SIGNAL = 0.25  # the James–Stein share under which a further pass would only fit noise
MARGIN = 2.0  # standard errors
MAX_FAULT = 0.03  # of ln E_q e^T, which is 0 for a perfect critic
RATE_SHARE = 1 / 4  # of the samples
RATE_SAMPLES = (2_000_000, 4_000_000)  # at most: for many inputs, and for few
RATE_SCORES = 2**29  # samples times inputs, between those two


class MomentEstimator(NamedTuple):
    """Takes the critic's moments on fresh samples."""

    session: Session
    scorer: Scorer
    channel: Channel
    thinning: int

    def __call__(
        self, phase: Phase, p: Floats, samples: float, count: int, common: bool = False
    ) -> list[Moments]:
        """Return the moments of `count` independent blocks, or of fewer if time runs out."""
        fresh = blocks(self.channel, int(samples), self.thinning, self.session.rng, count, common)
        steps = self.session.steps(phase, count, least=MIN_BLOCKS)
        return [self.scorer.moments(Pool.from_groups(next(fresh)), p) for _ in steps]


def block_rates(moments: list[Moments], p: Floats) -> Floats:
    return np.array([p @ block.mean for block in moments])


def leads(moments: list[Moments], p: Floats) -> Floats:
    """D_j − Σ_k p_k D_k, with shape (blocks, inputs). The maximum over j depends on nothing else.

    With common random numbers, most of the Monte Carlo error cancels in this difference.
    """
    return block_divergences(moments) - block_rates(moments, p)[:, None]


def coverage_margin(moments: list[Moments]) -> Floats:
    """What to add to D_j, so that the fit errs towards covering the inputs that it is unsure of.

    They are the rare ones, so it costs little. A large E_q e^{T_j} is the critic's fault: if it
    counted against j, then j would become rarer, and the fault larger.
    """
    return np.maximum(np.log(np.mean([block.mean_exp for block in moments], axis=0)) - MAX_FAULT, 0)


def without_noise(measured: Floats, excess: Floats) -> tuple[Floats, float]:
    """The blocks' mean, shrunk towards a line in the cost, and the share that is kept.

    On that line p is optimal. The share is James and Stein's (1961).
    """
    mean, terms = measured.mean(axis=0), np.column_stack([np.ones(len(excess)), excess])
    line = terms @ np.linalg.lstsq(terms, mean)[0]
    noise = np.mean(standard_error(measured) ** 2) * max(len(mean) - 4, 0)
    share = max(1 - noise / (np.sum((mean - line) ** 2) + 1e-30), 0.0)
    return line + share * (mean - line), share


def stratified_model(session: Session, scorer: Scorer, pool: Pool) -> Surrogate:
    """An input whose few rows all lie to one side would look redundant, so they are spread."""
    n, size = len(pool.counts), max(MODEL_ROWS // len(pool.counts), 16)
    if pool.y.shape[1] == 2 and pool.counts[0] > size:
        pool = Pool.from_groups(one_from_each_cell(pool.y.reshape(n, -1, 2), size, session.rng))
    return Surrogate(session, scorer, pool, n * size)


def fit_on_fresh(measure: MomentEstimator, model: Surrogate, samples: int, slack: float) -> Floats:
    """Correct the model on more and more new samples, while they show more than noise."""
    excess = measure.channel.excess()
    p = tilt(np.zeros(len(excess)), excess)
    for index, (part, count) in enumerate(PASSES):
        if measure.session.report(FITTING, index, len(PASSES)) and index:
            break
        moments = measure(FITTING, p, part * samples, count, common=True)
        measured = leads(moments, p)
        divergences, signal = without_noise(measured, excess)
        margin = MARGIN * signal * np.sqrt(part) * standard_error(measured)
        model.correct(p, divergences + margin + coverage_margin(moments))
        p = model.best(excess, slack / np.sqrt(part * samples / len(excess)), p)
        if index and signal < MIN_SIGNAL:
            break
    return p


def evaluate_common(measure: MomentEstimator, p: Floats, samples: int) -> tuple[Floats, Floats]:
    """Each block's divergences and rate. The rate has samples of its own, independent by input."""
    independent = min(RATE_SHARE * samples, np.clip(RATE_SCORES / len(p), *RATE_SAMPLES))
    rates = block_rates(measure(evaluating("the rate"), p, independent, COMMON_BLOCKS), p)
    moments = measure(evaluating(), p, samples * len(rates) / COMMON_BLOCKS, len(rates), True)
    return leads(moments, p) + rates[: len(moments), None], rates
