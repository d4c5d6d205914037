"""An upper confidence bound on the capacity, from independent rows with a discrete output.

The rows' frequencies Ŵ are a channel too, and can decode with the true law. So for the best input
p, which no row has a say in, I(p, Ŵ) is at least the rows' mean information density, whose
expectation is the capacity. One inequality for that one mean is all that is needed: it has no term
for the number of inputs or outputs. docs/method.md has the proof.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.discrete import DiscreteChannel, best_input
from capbound.core.dual import dual_bound, most_entropy
from capbound.core.result import Result

RISK = 0.025
KAPPA = 0.38  # tᵏ/k! ≤ κ (eᵗ − 1) for all t ≥ 0 and k ≥ 2, since 1/κ < 1 + 2 √(2/3)
DISCRETE_ROWS = 2000  # of a simulator, which show whether its output is discrete
MAX_SINGLE = 0.25  # of the rows: with more outputs that occur once, it counts as continuous
TOLERANCE, MAX_STEPS = 1e-4, 10  # of the solver. Stopping early only loosens the bound.
DEPENDENT = {"coupled_rows", "correlated_rows", "out_of_step"}  # the warnings that void it
GUARANTEE = (
    "With 97.5% confidence, the capacity is at most guaranteed_upper, for these inputs and this "
    "resolution of the output. That assumes independent rows, and nothing else."
)


def with_guarantee(result: Result, bound: Callable[[], float], obstacle: str = "") -> Result:
    """Add `guaranteed_upper` to the result for a discrete output, or a note on why it has none."""
    if DEPENDENT & {warning.code for warning in result.warnings}:
        obstacle = obstacle or "the rows are not independent"
    if obstacle:
        return replace(result, notes=[*result.notes, f"No guaranteed upper bound: {obstacle}."])
    return replace(result, guaranteed_upper=bound(), guarantee=GUARANTEE)


def is_discrete(y: Floats, repeats: Indices | None = None) -> bool:
    """Whole numbers, or values that repeat. For other outputs the bound holds, and is void."""
    if not (y % 1).any():
        return True
    counts = np.bincount(symbols(y), repeats)
    return bool((counts == 1).sum() <= MAX_SINGLE * counts.sum())


def symbols(y: Floats) -> Indices:
    """A number for each distinct row of y."""
    codes = np.unique(y[:, 0], return_inverse=True)[1]
    for column in y.T[1:]:
        own = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * len(y) + own, return_inverse=True)[1]
    return codes


def guaranteed_upper(
    labels: Indices, y: Floats, excess: Floats, risk: float = RISK, repeats: Indices | None = None
) -> float:
    """C ≤ min over λ of [ ℓ/λ + max over p of ( I(p, Ŵ) + Σ_x p(x) (κλ + ℓ)/n_x ) ], in nats.

    It fails with probability `risk` = e^{−ℓ} at most.

    Args:
        labels: Each row's input. Input x has n_x ≥ 1 rows.
        y: Each row's output, (rows, columns).
        excess: c(x) − P at each input, which must be known exactly.
        repeats: How often each row occurred, if not once.
    """
    from scipy.optimize import minimize_scalar  # here, since most outputs are not discrete
    from scipy.sparse import csr_array

    counts, ell = np.bincount(labels, repeats), -math.log(risk)
    shares = (1 if repeats is None else repeats) / counts[labels]
    channel = DiscreteChannel(csr_array((shares, (labels, _pooled(labels, y)))))

    def bound(log_lambda: float) -> float:
        channel.bonus = (KAPPA * math.exp(log_lambda) + ell) / counts
        p = best_input(channel, excess, TOLERANCE, MAX_STEPS)
        return ell / math.exp(log_lambda) + dual_bound(channel.divergences(p), excess).value

    ends = np.log(ell * np.array([counts.min(), counts.max()]) / KAPPA) / 2  # best for equal n_x
    best = minimize_scalar(bound, bounds=ends, method="bounded", options={"xatol": 0.2})
    return min(float(best.fun), most_entropy(excess))


def _pooled(labels: Indices, y: Floats) -> Indices:
    """The outputs that one input alone gave become one symbol. That loses no information."""
    codes = symbols(y)
    (owners := np.zeros(codes.max() + 1, int))[codes] = labels
    is_shared = np.bincount(codes, owners[codes] != labels) > 0
    return np.where(is_shared, labels.max() + np.cumsum(is_shared), owners)[codes]
