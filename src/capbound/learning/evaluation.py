"""From held-out samples to the reported numbers. Both methods end here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from capbound.core.arrays import Floats
from capbound.core.dual import dual_bound, lagrangian, most_entropy
from capbound.core.result import Result
from capbound.learning.training import DivergedError

TAIL = 0.025  # each end of the 95% interval


class Moments(NamedTuple):
    """The two expectations of the Donsker–Varadhan representation, for each input."""

    mean: Floats  # of T(y, x_j) over y ~ f_j
    mean_exp: Floats  # of e^{T(y, x_j)} over y ~ q

    def divergences(self) -> Floats:
        """Eq. (6)."""
        return self.mean - np.log(self.mean_exp)


def block_divergences(blocks: Sequence[Moments]) -> Floats:
    """Shape (blocks, inputs). The mean is Eq. (6) on all the blocks, and the spread its error.

    The logarithm is linearised about the pooled value (the delta method).
    """
    mean, mean_exp = np.stack(blocks, axis=1)
    pooled = mean_exp.mean(axis=0)
    with np.errstate(all="ignore"):
        divergences = mean - np.log(pooled) - (mean_exp / pooled - 1)
    if not np.isfinite(divergences).all():
        raise DivergedError(
            "training diverged: a divergence is not finite. Lower the learning rate"
        )
    return divergences


def standard_error(blocks: Floats) -> Floats:
    return blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))


def summarise(
    method: str,
    inputs: Floats,
    excess: Floats,
    divergences: Floats,
    probabilities: Floats | None,
    rates: Floats | None = None,
    finite_sample_bias: float = 0.0,
) -> Result:
    """The result from independent blocks: their divergences and, if any, their achievable rates.

    `finite_sample_bias` widens the interval upward, by what the critic is known to lose.
    """
    mean, errors = divergences.mean(axis=0), standard_error(divergences)
    upper, gamma = dual_bound(mean, excess)
    limit = most_entropy(excess)
    lower = lower_se = interval = None
    if rates is not None:
        lower, lower_se = float(np.clip(rates.mean(), 0, limit)), float(standard_error(rates))
        freedom = len(rates) - 1
        # The upper end has to hold for all inputs at once, hence Bonferroni's share of the tail.
        ceiling = mean + stdtrit(freedom, 1 - TAIL / len(mean)) * errors
        interval = (
            max(lower - float(stdtrit(freedom, 1 - TAIL)) * lower_se, 0.0),
            float(np.clip(dual_bound(ceiling, excess).value + finite_sample_bias, lower, limit)),
        )
    # With a budget, two inputs tie for the maximum.
    tied = lagrangian(mean, excess, gamma) >= upper - 1e-9
    return Result(
        method=method,
        upper=float(np.clip(upper, 0, limit)),  # a capacity lies between these
        upper_se=float(errors[tied].max()),
        lower=lower,
        lower_se=lower_se,
        interval=interval,
        gamma=gamma,
        inputs=inputs[:, 0] if inputs.shape[1] == 1 else inputs,
        probabilities=probabilities,
        divergences=mean,
        excess_costs=excess,
    )
