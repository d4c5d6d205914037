"""The capacity of a discrete memoryless channel, with a certificate."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from capbound.core.arrays import Floats, as_numbers
from capbound.core.discrete import DiscreteChannel, maximise_rate
from capbound.core.dual import COST_AND_BUDGET, dual_bound, excess_cost


class ConvergenceWarning(RuntimeWarning):
    """The solver stopped with its two bounds further apart than asked."""


@dataclass(frozen=True, eq=False)
class Capacity:
    """What `blahut_arimoto` returns.

    Attributes:
        lower, upper: Bounds on the capacity, in nats, whether or not the solver converged.
        probabilities: The input distribution that achieves `lower`.
        gamma: The budget's Lagrange multiplier.
        converged: The bounds are within `tol`.
    """

    lower: float
    upper: float
    probabilities: Floats
    gamma: float
    converged: bool


def blahut_arimoto(
    W: ArrayLike,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    tol: float = 1e-6,
    max_steps: int = 200,
) -> Capacity:
    """The capacity of a discrete memoryless channel, in nats, between two proven bounds.

        Σ_x p(x) D(W_x ‖ pW) ≤ C ≤ min over γ ≥ 0 of max over x of [ D(W_x ‖ pW) − γ (c(x) − P) ]

    The two meet at the fixed point of Blahut (1972) and Arimoto (1972), which is found by
    interior-point Newton steps.

    Args:
        W: Transition probabilities W(y | x), with shape (inputs, outputs).
        cost: c(x) for each input.
        budget: The largest mean cost P.
        tol: The gap between `lower` and `upper` to reach, in nats.
        max_steps: Past this many steps, issue a `ConvergenceWarning` and return what holds.

    Example:
        >>> round(blahut_arimoto([[0.89, 0.11], [0.11, 0.89]]).lower, 4)  # ln 2 − h(0.11)
        0.3466
    """
    matrix = _stochastic_matrix(W)
    if not tol > 0 or max_steps < 1:
        raise ValueError(f"tol and max_steps must be positive, not {tol} and {max_steps}")
    if (cost is None) != (budget is None):
        raise ValueError(COST_AND_BUDGET)
    excess: Floats = np.zeros(len(matrix))
    if cost is not None and budget is not None:
        costs = as_numbers(cost, "cost").ravel()
        if len(costs) != len(matrix):
            raise ValueError(f"cost has {len(costs)} entries, but W has {len(matrix)} rows")
        excess = excess_cost(costs, budget)
    return solve(matrix, excess, tol, max_steps)


def solve(
    W: Floats, excess: Floats, tol: float, max_steps: int = 200, bonus: Floats | float = 0.0
) -> Capacity:
    """Maximise I(p) + Σ p · bonus, where `bonus` is a rate that an input carries by itself."""
    channel = DiscreteChannel(W, bonus)
    p = maximise_rate(channel, excess, tol, max_steps)
    divergences = channel.divergences(p)
    lower = float(p @ divergences)
    upper, gamma = dual_bound(divergences, excess)
    converged = upper - lower <= tol
    if not converged:
        warnings.warn(
            f"Blahut–Arimoto did not converge: after {max_steps} steps the gap is "
            f"{upper - lower:.2g} nats, above tol = {tol:g}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return Capacity(min(lower, upper), upper, p, gamma, converged)


def _stochastic_matrix(W: ArrayLike) -> Floats:
    matrix = as_numbers(W, "W")
    if matrix.ndim != 2 or matrix.size == 0 or np.iscomplexobj(matrix):
        raise ValueError(f"W must be a real matrix with a row per input, not shape {matrix.shape}")
    if not np.isfinite(matrix).all() or matrix.min() < 0:
        raise ValueError("W must hold probabilities, but an entry is negative, NaN or infinite")
    sums = matrix.sum(axis=1)
    worst = np.abs(sums - 1).argmax()
    if abs(sums[worst] - 1) > 1e-5:
        raise ValueError(f"each row of W must sum to 1, but row {worst} sums to {sums[worst]:.7g}")
    return matrix / sums[:, None]
