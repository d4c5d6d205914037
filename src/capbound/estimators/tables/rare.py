"""Inputs with far fewer rows than the others: they may add to a rate, and must not spoil it.

A critic weighs all inputs alike, so one outlier among eight rows counts as much as a thousand rows
of another input. The common inputs therefore get a critic that never sees the rare ones.

The constants were chosen on seeds 1,000 to 1,039 of benchmarks/rare.py.

A second critic, of all inputs, gives each rare input's law against the mean law of the others, and
p is fitted as if its divergence were lower by the penalty. So a rare input is used only as far as
its rows support that, and `upper` is loose where they do not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Flags, Floats, Indices
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.mixture.classifier import Trained
from capbound.estimators.mixture.distribution import Surrogate
from capbound.estimators.mixture.scores import Scorer

RARE_ROWS, RARE_SHARE = 100, 1 / 3  # a rare input is under both; the share is of a large group
PRIOR_ROWS = 3.0  # of the common inputs' law, which a rare input's is mixed with
PENALTY = 6.0  # nats; over its rows, it is what a rare input's divergence is overfitted by


def rare_inputs(counts: Indices) -> Flags:
    """Flag the inputs with far fewer rows than the others.

    The two largest groups are never rare.
    """
    return counts < min(RARE_ROWS, RARE_SHARE * np.sort(counts)[-2])


@dataclass(frozen=True, kw_only=True)
class JoinedScorer(Scorer):
    """s(y, x_j) = ln f_j(y)/f̄(y), where f̄ is the mean of the common inputs' laws.

    A rare input's law is taken as (1 − ε) f_j + ε f̄, so that an outlier costs it ln ε at most.
    """

    common: Scorer  # of the common inputs alone; `features` and `keys` are unused
    every: Scorer
    rare: Flags
    counts: Indices

    def frozen(self) -> Callable[[Floats], Tensor]:
        of_common, of_every = self.common.frozen(), self.every.frozen()
        rare, most = torch.as_tensor(self.rare), math.log(self.counts.sum())
        epsilon = tensor(PRIOR_ROWS / (self.counts[self.rare] + PRIOR_ROWS))

        def at(y: Floats) -> Tensor:
            s, own = of_every(y), of_common(y)
            ratios = (s[:, rare] - _log_mean_exp(s[:, ~rare])).clamp(max=most).exp()
            s[:, rare] = ((1 - epsilon) * ratios + epsilon).log()
            s[:, ~rare] = own - _log_mean_exp(own)
            return s

        return at


def _log_mean_exp(s: Tensor) -> Tensor:
    return s.logsumexp(1, keepdim=True) - math.log(s.shape[1])


def joined_critic(common: Trained, every: Scorer, rare: Flags, counts: Indices) -> Trained:
    """Join the critic of the common inputs with one of all inputs, which places the rare ones."""
    scorer = JoinedScorer(
        every.features, every.keys, common=common.scorer, every=every, rare=rare, counts=counts
    )
    return common._replace(scorer=scorer)


def cautious_distribution(
    session: Session, scorer: Scorer, pool: Pool, excess: Floats, gap: float, rare: Flags
) -> Floats:
    """Fit the input distribution, with the rare inputs' divergences lowered by the penalty."""
    model, penalty = Surrogate(session, scorer, pool), rare * PENALTY / pool.counts
    p = model.best(excess, 10 * gap)
    for _ in range(3):
        model.correct(p, scorer.moments(pool, p).divergences() - penalty)
        p = model.best(excess, gap, p)
    return p
