"""When a result cannot be trusted. Every check uses samples alone, and every rate is in nats.

The constants were chosen on the stress cases of benchmarks/trust.py.
"""

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.record import UPPER_SIDE, ResultWarning
from capbound.core.result import Result

MAX_UNCONVERGED_GAP = 0.015  # half of the 0.03 by which `upper` may not read low in silence
MAX_STANDARD_ERROR = 0.012  # 2.5 of these make that 0.03
MAX_UNDER_READING = 0.005  # what a converged critic may still miss
MAX_WIDTH = 0.05  # of a bracket that needs no warning
MIN_EQUIVOCATION = 0.02  # as a share of the input's entropy


def critic_not_converged(gap: float, remedy: str) -> list[ResultWarning]:
    """The critic was still gaining when training ended, or nearest neighbours beat it."""
    message = (
        f"The critic has not converged (up to {gap:.3f} nats are unaccounted for), so "
        f"`upper` may be too low. {remedy}"
    )
    return [ResultWarning("critic_not_converged", message)] if gap > MAX_UNCONVERGED_GAP else []


def below_achievable(result: Result, rate: float, rate_se: float) -> list[ResultWarning]:
    """Withhold `upper` if it is under a rate that another critic achieved on the same inputs."""
    assert result.upper is not None
    if result.upper >= rate - 3 * rate_se - MAX_UNDER_READING:
        return []
    message = (
        f"`upper` is withheld, since it came out under the {rate:.3f} nats that a separate short "
        "run achieved on the same inputs. Train the critic for more steps, or make it wider."
    )
    return [ResultWarning("critic_not_converged", message, UPPER_SIDE)]


def few_samples(error: float, remedy: str) -> list[ResultWarning]:
    """Warn if a standard error is large."""
    message = (
        f"Too few samples: the standard error is {error:.3f} nats, so quote the interval or the "
        f"error with the estimate. {remedy}"
    )
    return [ResultWarning("few_samples", message)] if error > MAX_STANDARD_ERROR else []


def bracket(result: Result, if_crossed: str, if_wide: str) -> list[ResultWarning]:
    """Withhold `upper` if it lies clearly below `lower`, and warn if the two lie far apart."""
    assert result.lower is not None
    assert result.upper is not None
    width = result.upper - result.lower
    if width < -2 * np.hypot(result.lower_se or 0, result.upper_se or 0):
        message = (
            f"`upper` is withheld, since it fell {-width:.3f} nats below `lower`: {if_crossed}"
        )
        return [ResultWarning("upper_below_lower", message, UPPER_SIDE)]
    if width > MAX_WIDTH:
        message = f"The bracket is {width:.3f} nats wide, so quote both sides. {if_wide}"
        return [ResultWarning("wide_bracket", message)]
    return []


def grid_limited(gain: float, remedy: str) -> list[ResultWarning]:
    message = (
        f"The input grid limits the rate: a finer one gained {gain:.3f} nats, so `upper` does not "
        f"bound the capacity for a continuous input. {remedy}"
    )
    return [ResultWarning("grid_limited", message)]


def saturation(p: Floats, rate: float, remedy: str) -> list[ResultWarning]:
    """Warn if the output gives the input away, so that the number of inputs limits the rate."""
    entropy = float(-p @ np.log(np.maximum(p, 1e-300)))
    if entropy < 0.1 or entropy - rate > MIN_EQUIVOCATION * entropy:
        return []
    message = (
        "The inputs are told apart almost surely, so it is their number that limits the rate. "
        f"If the channel takes other inputs too, {remedy}"
    )
    return [ResultWarning("grid_limited", message)]
