"""The dual representation of capacity, Eqs. (2) and (3), on a finite set of inputs.

Throughout, `excess` is c(x) − P for each input: its cost less the budget, or zero with no budget.
"""

from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats

COST_AND_BUDGET = "a cost needs a budget and a budget needs a cost: give both or none"


class DualBound(NamedTuple):
    value: float
    gamma: float


def excess_cost(costs: Floats, budget: float) -> Floats:
    """c(x) − P, for a budget that some input meets."""
    if not np.isfinite(costs).all():
        raise ValueError("every cost must be a finite number")
    if not np.isfinite(budget):
        raise ValueError(f"the budget must be a finite number, not {budget}")
    excess = costs - budget
    # A constant-modulus constellation meets its budget only up to rounding.
    excess[np.abs(excess) <= 1e-12 * abs(budget)] = 0.0
    if excess.min() > 0:
        raise ValueError(
            f"no input meets the budget {budget:g}: the cheapest input costs {costs.min():g}"
        )
    return excess


def lagrangian(divergences: Floats, excess: Floats, gamma: float) -> Floats:
    """D(f_x ‖ q) − γ (c(x) − P). Its maximum over x is F(γ) + γP for this q, Eq. (3)."""
    return divergences - gamma * excess


def dual_bound(divergences: Floats, excess: Floats) -> DualBound:
    """min over γ ≥ 0 of max over x of the Lagrangian: Eq. (2) for one reference distribution.

    Each input is a line in γ, so the minimum lies where a falling line meets one that does not
    fall. Cross two such lines, swap in the highest line at the crossing, and repeat.

    Args:
        divergences: D(f_x ‖ q) at each input, in nats.
        excess: c(x) − P at each.

    Example:
        >>> dual_bound(np.array([0.0, 3.0]), np.array([-1.0, 2.0]))
        DualBound(value=1.0, gamma=1.0)
    """
    gamma = 0.0
    dear, cheap = int(divergences.argmax()), int(excess.argmin())
    if excess[dear] > 0:
        for _ in range(2 * len(excess)):
            gamma = float((divergences[dear] - divergences[cheap]) / (excess[dear] - excess[cheap]))
            top = int(lagrangian(divergences, excess, gamma).argmax())
            if top in (dear, cheap):
                break
            dear, cheap = (top, cheap) if excess[top] > 0 else (dear, top)
    return DualBound(float(lagrangian(divergences, excess, gamma).max()), gamma)


def most_entropy(excess: Floats) -> float:
    """Return the most entropy, in nats, that an input within the budget can have: at most ln N."""
    p = tilt(np.zeros(len(excess)), excess)
    return min(float(-p @ np.log(np.maximum(p, 1e-300))), float(np.log(len(p))))


def tilt(log_weights: Floats, excess: Floats) -> Floats:
    """The distribution ∝ weights · e^{−γ c} with the least γ ≥ 0 that meets the budget."""
    if excess.min() >= 0:
        log_weights = np.where(excess > 0, -np.inf, log_weights)
    low, high, gamma = 0.0, np.inf, 0.0
    for _ in range(200):  # Newton's method on the mean cost, kept inside a bracket
        logits = log_weights - gamma * excess
        p = np.exp(logits - logits.max())
        p /= p.sum()
        mean = float(p @ excess)
        if (gamma == 0 and mean <= 0) or abs(mean) <= 1e-10 * (p @ np.abs(excess)):
            break
        low, high = (gamma, high) if mean > 0 else (low, gamma)
        newton = gamma + mean / float(p @ (excess - mean) ** 2 + 1e-12 * mean**2)
        limit = min(high, 4 * low + 10 / float(np.ptp(excess)))
        gamma = newton if low < newton < limit else (low + limit) / 2
    return p
