"""From held-out samples to the reported numbers. Every method ends here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from capbound.core.arrays import Floats
from capbound.core.dual import dual_bound, lagrangian, most_entropy
from capbound.core.result import Result
from capbound.estimators.learning.training import DivergedError

TAIL = 0.025  # each end of the 95% interval


class Moments(NamedTuple):
    """The two expectations of the Donsker–Varadhan representation, for each input."""

    mean: Floats  # of T(y, x_j) over y ~ f_j
    mean_exp: Floats  # of e^{T(y, x_j)} over y ~ q

    def divergences(self) -> Floats:
        """Eq. (6) from its two means, which are summed in parts over millions of samples."""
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
    """Return the standard error of the mean over the first axis, whose entries are independent."""
    return blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))


class Estimate(NamedTuple):
    """A rate from independent blocks, with the ends of its 95% interval."""

    value: float
    se: float
    low: float
    high: float

    @classmethod
    def of(cls, blocks: Floats, limit: float) -> "Estimate":
        """The blocks' mean ± Student's t. No rate lies below 0, or above the entropy `limit`."""
        mean, half = float(np.clip(blocks.mean(), 0, limit)), float(half_width(blocks))
        error = float(standard_error(blocks))
        return cls(mean, error, max(mean - half, 0.0), min(mean + half, limit))


def half_width(blocks: Floats, tests: int = 1) -> Floats:
    """Return half the width of the mean's 95% interval.

    By Bonferroni, it holds for `tests` means at once.
    """
    return stdtrit(len(blocks) - 1, 1 - TAIL / tests) * standard_error(blocks)


def summarise(
    method: str,
    inputs: Floats,
    excess: Floats,
    divergences: Floats,
    probabilities: Floats | None,
    rates: Floats | None = None,
    finite_sample_bias: float = 0.0,
) -> Result:
    """The result for a memoryless channel: upper = min_γ max_j [D_j − γ (c_j − P)], Eq. (2).

    Args:
        method: Its name, for the result.
        inputs: The x_j, with shape (N, d_in).
        excess: c_j − P at each.
        divergences: Estimates of D_j = D(f_j ‖ q) from independent blocks, (blocks, N).
        probabilities: The input distribution, if the method has one.
        rates: Its achievable rate in each of some independent blocks, if the method has one.
        finite_sample_bias: What the critic is known to lose. It widens the interval upward.
    """
    mean, limit = divergences.mean(axis=0), most_entropy(excess)
    upper, gamma = dual_bound(mean, excess)
    tied = lagrangian(mean, excess, gamma) >= upper - 1e-9  # under a budget, two inputs tie
    result = Result(
        method=method,
        upper=float(np.clip(upper, 0, limit)),
        upper_se=float(standard_error(divergences)[tied].max()),
        gamma=gamma,
        inputs=inputs[:, 0] if inputs.shape[1] == 1 else inputs,
        probabilities=probabilities,
        divergences=mean,
        excess_costs=excess,
    )
    if rates is None:
        return result
    lower = Estimate.of(rates, limit)
    high = dual_bound(mean + half_width(divergences, len(mean)), excess).value + finite_sample_bias
    interval = lower.low, float(np.clip(high, lower.value, limit))
    return replace(result, lower=lower.value, lower_se=lower.se, interval=interval)
