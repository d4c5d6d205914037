"""The capacity of a discrete memoryless channel, with a certificate."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from capbound.core.arimoto import best_input
from capbound.core.arrays import Floats, as_numbers
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import COST_AND_BUDGET, dual_bound, excess_cost
from capbound.exact.matrix import in_order_of, stochastic_matrix
from capbound.exact.result import Capacity, ConvergenceWarning


def blahut_arimoto(
    W: ArrayLike | sparse.sparray | sparse.spmatrix,
    cost: ArrayLike | None = None,
    budget: float | None = None,
    tol: float = 1e-6,
    max_steps: int = 200,
) -> Capacity:
    """The capacity of a discrete memoryless channel, in nats, between two proven bounds.

        Σ_x p(x) D(W_x ‖ pW) ≤ C ≤ min over γ ≥ 0 of max over x of [ D(W_x ‖ pW) − γ (c(x) − P) ]

    The two meet at the fixed point of Blahut (1972) and Arimoto (1972), which is found by their
    update with momentum, and then by interior-point Newton steps if that is slow.

    Args:
        W: Transition probabilities W(y | x), with shape (inputs, outputs). It may be one of
            SciPy's sparse matrices, or a DataFrame, whose index then names the inputs. Its entries
            may be fractions such as "2/3", or be rounded to two digits or more.
        cost: c(x) for each input. A Series is paired with a DataFrame by its index.
        budget: The largest mean cost P.
        tol: The gap between `lower` and `upper` to reach, in nats.
        max_steps: Past this many Newton steps, issue a `ConvergenceWarning` and return what holds.

    Example:
        >>> round(blahut_arimoto([[0.89, 0.11], [0.11, 0.89]]).lower, 4)  # ln 2 − h(0.11)
        0.3466
    """
    matrix, names, notes = stochastic_matrix(W)
    if not tol > 0 or max_steps < 1:
        raise ValueError(f"tol and max_steps must be positive, not {tol} and {max_steps}")
    if (cost is None) != (budget is None):
        raise ValueError(COST_AND_BUDGET)
    excess: Floats = np.zeros(rows := matrix.shape[0])
    if cost is not None and budget is not None:
        costs = as_numbers(in_order_of(names, cost), "cost").ravel()
        if len(costs) != rows:
            raise ValueError(f"cost has {len(costs)} entries, but W has {rows} rows")
        excess = excess_cost(costs, budget)
    found = solve(matrix, excess, tol, max_steps)
    inputs = found.inputs if names is None else names
    return replace(found, inputs=inputs, notes=notes + found.notes)


def solve(
    W: Floats, excess: Floats, tol: float, max_steps: int = 200, bonus: Floats | float = 0.0
) -> Capacity:
    """Maximise I(p) + Σ p · bonus, where `bonus` is a rate that an input carries by itself."""
    channel = DiscreteChannel(W, bonus)
    p = best_input(channel, excess, tol, max_steps)
    divergences = channel.divergences(p)
    lower = float(p @ divergences)
    upper, gamma = dual_bound(divergences, excess)
    converged, notes = upper - lower <= tol, []
    if not converged:
        notes = [
            f"Blahut–Arimoto did not converge: after {max_steps} steps the gap is "
            f"{upper - lower:.2g} nats, above tol = {tol:g}"
        ]
        warnings.warn(notes[0], ConvergenceWarning, stacklevel=3)
    return Capacity(min(lower, upper), upper, p, gamma, converged, np.arange(len(p)), notes=notes)
