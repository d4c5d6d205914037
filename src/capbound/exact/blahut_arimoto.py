"""The capacity of a discrete memoryless channel, with a certificate."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from capbound.core.arrays import Floats, as_array, as_numbers
from capbound.core.discrete import DiscreteChannel, best_input
from capbound.core.dual import COST_AND_BUDGET, dual_bound, excess_cost
from capbound.exact.result import Capacity, ConvergenceWarning
from capbound.files.numbers import fraction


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


# ---- A matrix W(y | x) as people have it, checked and with rows that sum to 1

ROUNDING = 1e-5  # by which a row's sum may miss 1 with nothing said
PRINTED_DIGITS = range(2, 7)  # with one, a slip cannot be told from rounding
MAX_ROUNDING = 0.05  # of a row's sum, however many entries it has


class Stochastic(NamedTuple):
    matrix: Any  # an array, or a CSR array
    names: NDArray[Any] | None  # of the inputs, if it had any
    notes: list[str]


def stochastic_matrix(W: Any) -> Stochastic:
    """Check W, and divide each row by its sum. An error says what W seems to be instead."""
    names = None
    if hasattr(W, "set_index"):  # a DataFrame, whose first column may hold the names
        is_text = W.shape[1] > 1 and not any(map(_is_probability, W.iloc[:, 0]))
        W = W.set_index(W.columns[0]) if is_text else W
        names = (
            W.index.to_numpy() if W.index.dtype.kind in "iuf" else np.array([*map(str, W.index)])
        )
    is_sparse = bool(sparse.issparse(W))
    matrix: Any = sparse.csr_array(W, copy=True) if is_sparse else _numbers(W)
    if matrix.ndim != 2 or 0 in matrix.shape or np.iscomplexobj(matrix):
        raise ValueError(f"W must be a real matrix with a row per input, not shape {matrix.shape}")
    if is_sparse:
        (matrix := matrix.astype(float)).sum_duplicates()
    sums, notes = matrix.sum(axis=1), []
    if not np.isfinite(sums).all() or matrix.min() < 0:
        raise ValueError("W must hold probabilities, but an entry is negative, NaN or infinite")
    worst = np.abs(sums - 1).argmax()
    if (miss := abs(sums[worst] - 1)) > ROUNDING:
        entries = matrix.data if is_sparse else matrix
        column_miss = np.abs(matrix.sum(axis=0) - 1).max()
        if column_miss < miss / 4 or miss >= _rounding(entries, matrix.shape[1]):
            is_transposed = column_miss < max(_rounding(entries, matrix.shape[0]), ROUNDING)
            raise ValueError(
                f"each row of W must sum to 1, but row {worst} sums to {sums[worst]:.7g}"
                + _likely_cause(entries, sums, is_transposed)
            )
        notes.append(
            f"The rows' sums miss 1 by up to {miss:.2g}, as rounding explains. The bounds are for "
            "the matrix with each row divided by its sum."
        )
    if miss > 1e-14:
        matrix = (matrix * (1 / sums[:, None])).tocsr() if is_sparse else matrix / sums[:, None]
    return Stochastic(matrix, names, notes)


def in_order_of(names: NDArray[Any] | None, cost: Any) -> Any:
    """Return the costs in the order of the inputs, if both have the same labels."""
    if names is None or not hasattr(cost, "reindex"):
        return cost
    cost = cost.rename(str) if names.dtype.kind == "U" else cost
    is_same = cost.index.is_unique and set(cost.index) == set(names.tolist())
    if not is_same and cost.index.tolist() not in (names.tolist(), [*map(str, range(len(cost)))]):
        raise ValueError("the cost's index differs from that of W: align them, or pass .to_numpy()")
    return cost.reindex(names) if is_same else cost


def _numbers(W: Any) -> Any:
    if isinstance(W, list | tuple) and len({np.size(row) for row in W}) > 1:
        raise ValueError("the rows of W differ in length")
    if (cells := as_array(W)).dtype.kind in "OU":
        cells = np.vectorize(_number, otypes=[object])(cells)
    return as_numbers(cells, "W")


def _number(cell: Any) -> Any:
    value = fraction(cell) if isinstance(cell, str) else None
    return cell if value is None else value


def _is_probability(cell: Any) -> bool:
    try:
        float(_number(cell))
    except (TypeError, ValueError):
        return False
    return True


def _rounding(entries: Floats, terms: int) -> float:
    """Return what a sum of so many terms can miss, at the digits that the large entries have."""
    large = entries[entries >= 10 ** np.floor(np.log10(entries[entries < 1].max(initial=1e-9)))]
    digits = next((d for d in PRINTED_DIGITS if np.allclose(large.round(d), large, 2e-7, 0)), 99)
    return min(0.999 * terms * 10.0**-digits / 2, MAX_ROUNDING)


def _likely_cause(entries: Floats, sums: Floats, is_transposed: bool) -> str:
    cure = "divide each row by its sum"
    if is_transposed:
        return ". Its columns do, so it is transposed: it needs a row for each input"
    if np.abs(sums - 100).max() <= 1 and (entries % 1).any():
        return f". It seems to hold percentages: {cure}"
    if sums.max() > 1 and not (entries % 1).any():
        return (
            f". It seems to hold counts: {cure}. If they were measured, that overstates the "
            "capacity; use capbound samples --matrix, or estimate_from_samples with counts"
        )
    if abs(sums.sum() - 1) <= ROUNDING:
        return f". It seems to be a joint distribution: {cure}"
    return f". If that is rounding, {cure}" if np.abs(sums - 1).max() < MAX_ROUNDING else ""
