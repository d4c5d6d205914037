"""The capacity of a discrete memoryless channel, with a certificate."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from capbound.core.arimoto import best_input
from capbound.core.arrays import Floats, as_numbers
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import COST_AND_BUDGET, dual_bound, excess_cost
from capbound.exact.result import Capacity, ConvergenceWarning

ROUNDING = 1e-5  # by which a row's sum may miss 1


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
            SciPy's sparse matrices.
        cost: c(x) for each input.
        budget: The largest mean cost P.
        tol: The gap between `lower` and `upper` to reach, in nats.
        max_steps: Past this many Newton steps, issue a `ConvergenceWarning` and return what holds.

    Example:
        >>> round(blahut_arimoto([[0.89, 0.11], [0.11, 0.89]]).lower, 4)  # ln 2 − h(0.11)
        0.3466
    """
    matrix = stochastic_matrix(W)
    if not tol > 0 or max_steps < 1:
        raise ValueError(f"tol and max_steps must be positive, not {tol} and {max_steps}")
    if (cost is None) != (budget is None):
        raise ValueError(COST_AND_BUDGET)
    excess: Floats = np.zeros(rows := matrix.shape[0])
    if cost is not None and budget is not None:
        costs = as_numbers(cost, "cost").ravel()
        if len(costs) != rows:
            raise ValueError(f"cost has {len(costs)} entries, but W has {rows} rows")
        excess = excess_cost(costs, budget)
    return solve(matrix, excess, tol, max_steps)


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


def stochastic_matrix(W: Any) -> Any:
    """As an array or a CSR array whose rows sum to 1, or else a message."""
    is_sparse = bool(sparse.issparse(W))
    matrix: Any = sparse.csr_array(W, copy=True) if is_sparse else as_numbers(W, "W")
    if matrix.ndim != 2 or 0 in matrix.shape or np.iscomplexobj(matrix):
        raise ValueError(f"W must be a real matrix with a row per input, not shape {matrix.shape}")
    if is_sparse:
        (matrix := matrix.astype(float)).sum_duplicates()
    sums = matrix.sum(axis=1)
    if not np.isfinite(sums).all() or matrix.min() < 0:
        raise ValueError("W must hold probabilities, but an entry is negative, NaN or infinite")
    worst = np.abs(sums - 1).argmax()
    if abs(sums[worst] - 1) > ROUNDING:
        raise ValueError(
            f"each row of W must sum to 1, but row {worst} sums to {sums[worst]:.7g}"
            + _likely_cause(matrix, sums)
        )
    if abs(sums[worst] - 1) < 1e-14:
        return matrix
    return (matrix * (1 / sums[:, None])).tocsr() if is_sparse else matrix / sums[:, None]


def _likely_cause(matrix: Any, sums: Floats) -> str:
    values, cure = (
        matrix if isinstance(matrix, np.ndarray) else matrix.data,
        "divide each row by its sum",
    )
    if np.abs(matrix.sum(axis=0) - 1).max() <= ROUNDING:
        return ". Its columns do, so it is transposed: it needs a row for each input"
    if np.abs(sums - 100).max() <= 100 * ROUNDING and (values % 1).any():
        return f". It seems to hold percentages: {cure}"
    if sums.max() > 1 and not (values % 1).any():
        return (
            f". It seems to hold counts: {cure}. If they were measured, that overstates the "
            "capacity; give the rows to estimate_from_samples (capbound samples) instead"
        )
    if abs(sums.sum() - 1) <= ROUNDING:
        return f". It seems to be a joint distribution: {cure}"
    return f". If that is rounding, {cure}" if np.abs(sums - 1).max() < 0.05 else ""
