"""The best input distribution of a discrete channel under a budget: Eq. (1) for a matrix W.

Blahut–Arimoto's multiplicative update needs about 1/tol steps. Primal-dual interior-point steps
reach the same fixed point in a few dozen, and stop on the same certificate.
"""

from collections.abc import Callable, Iterable

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.dual import dual_bound, tilt

Steps = Callable[[int], Iterable[int]]  # as `range`, but it may end early

CENTRING = 0.15  # the barrier shrinks by this factor after a full step
TO_BOUNDARY = 0.99  # the usual fraction-to-the-boundary rule
TINY = 1e-300  # keeps a logarithm finite in double precision


class DiscreteChannel:
    """W has a row per input. `bonus` is a rate that an input carries on top of what W shows."""

    def __init__(self, W: Floats, bonus: Floats | float = 0.0) -> None:
        self.W, self.bonus = W, bonus
        self.entropies = -(W * np.log(np.maximum(W, TINY))).sum(axis=1)

    def divergences(self, p: Floats) -> Floats:
        """D(W_j ‖ pW) + bonus for each input j. Their mean under p is the rate."""
        return self.bonus - self.entropies - self.W @ np.log(np.maximum(p @ self.W, TINY))

    def gap(self, p: Floats, excess: Floats) -> float:
        """By how much the dual bound of pW exceeds the rate of p."""
        divergences = self.divergences(p)
        return dual_bound(divergences, excess).value - float(p @ divergences)

    def curvature(self, p: Floats) -> Floats:
        """−diag(p) · (the rate's Hessian) · diag(p)."""
        root = p[:, None] * self.W / np.sqrt(np.maximum(p @ self.W, TINY))
        root[root < 1e-100] = 0.0  # products that underflow are slow
        return root @ root.T


def maximise_rate(
    channel: DiscreteChannel, excess: Floats, tol: float, max_steps: int, steps: Steps = range
) -> Floats:
    """Eq. (1): the p that maximises I(p) = Σ_j p_j D(W_j ‖ pW), subject to Σ_j p_j (c_j − P) ≤ 0.

    Args:
        excess: c_j − P for each input.
        tol: Stop once the dual bound of pW is within this many nats of I(p).
        max_steps: After so many, return the best p so far. Every p is strictly positive.
    """
    n = len(excess)
    x, constraints = _interior_point(excess)
    z = 0.1 / (len(x) * x)  # the multipliers of x ≥ 0
    divergences = channel.divergences(x[:n])
    best_gap, best = np.inf, x[:n]
    for _ in steps(max_steps):
        rate = float(x[:n] @ divergences)
        gap = dual_bound(divergences, excess).value - rate
        if gap < best_gap:
            best_gap, best = gap, x[:n]
        if gap <= 0.9 * tol:  # with room for the rounding in the last line
            break
        # A barrier far under the gap pins the unused inputs, and mass then moves one input a step.
        barrier = max(CENTRING * float(x @ z), gap / 2, tol / 2) / len(x)
        curvature = channel.curvature(x[:n])
        change = _newton_step(curvature, divergences - rate, x, z, constraints, barrier)
        dz = barrier / x - z * (1 + change)
        z = z + _room(dz / z) * dz
        for length in _room(change) / 3.0 ** np.arange(8):
            trial = x * (1 + length * change)
            divergences = channel.divergences(trial[:n])
            if trial[:n] @ divergences + barrier * np.log(trial / x).sum() >= rate - tol / 100:
                break
        x = trial
    return best / best.sum()


def _interior_point(excess: Floats) -> tuple[Floats, Floats]:
    """A strictly feasible start and the rows it must keep constant. A budget adds a slack."""
    n = len(excess)
    if excess.max() <= 0:
        return np.full(n, 1 / n), np.ones((1, n))
    scaled = excess / excess.max()
    # If the budget only just admits the cheapest inputs, there is no interior: make a sliver.
    scaled -= max(scaled.min() + 1e-14, 0.0)
    inside = tilt(np.zeros(n), scaled - scaled.min() / 4)
    share = min(0.5, -scaled.min() / 8)
    p = (1 - share) * inside + share / n
    return np.append(p, -p @ scaled), np.array([[*np.ones(n), 0.0], [*scaled, 1.0]])


def _newton_step(
    curvature: Floats, gradient: Floats, x: Floats, z: Floats, constraints: Floats, barrier: float
) -> Floats:
    """The relative change in x that solves the linearised optimality conditions."""
    n, m = len(gradient), len(x)
    rows = constraints * x
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    system = np.block([[np.diag(x * z), rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    system[:n, :n] += curvature
    target = np.concatenate([np.full(m, barrier), np.zeros(len(rows))])
    target[:n] += x[:n] * gradient
    return np.linalg.solve(system, target)[:m]


def _room(change: Floats) -> float:
    """The longest step, up to 1, along a relative change that keeps every entry positive."""
    return TO_BOUNDARY / max(TO_BOUNDARY, float(-change.min()))
