"""The best input distribution of a discrete channel under a budget: Eq. (1) for a matrix W.

Blahut–Arimoto's multiplicative update needs about 1/tol steps. Primal-dual interior-point steps
reach the same fixed point in a few dozen, and stop on the same certificate.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.dual import dual_bound, tilt

Steps = Callable[[int], Iterable[int]]  # as `range`, but it may end early

CENTRING = 0.15  # the barrier shrinks by this factor after a full step
TO_BOUNDARY = 0.99  # the usual fraction-to-the-boundary rule
TINY = 1e-300  # keeps a logarithm finite in double precision
SMALL = 128  # inputs, for which any Newton step is cheap
REFINEMENTS = 3  # enough for a gap of 10⁻¹⁰ on the matrices of benchmarks/solver.py


class DiscreteChannel:
    """A discrete memoryless channel W(y | x), with a row per input. W may be a SciPy CSR array.

    `bonus` is a rate that an input carries on top of what W shows.
    """

    def __init__(self, W: Any, bonus: Floats | float = 0.0) -> None:
        self.W, self.bonus, self.is_sparse = W, bonus, not isinstance(W, np.ndarray)
        if self.is_sparse:
            (logs := W.copy()).data = np.log(np.maximum(W.data, TINY))
            self.entropies = -(W * logs).sum(axis=1)
        else:
            self.entropies = -np.einsum("xy,xy->x", W, np.log(logs := np.maximum(W, TINY), logs))

    def divergences(self, p: Floats) -> Floats:
        """D(W_j ‖ pW) + bonus for each input j. Their mean under p is the rate."""
        return self.bonus - self.entropies - self.W @ np.log(np.maximum(p @ self.W, TINY))

    def gap(self, p: Floats, excess: Floats) -> float:
        """Return by how many nats the dual bound of pW exceeds the rate of p."""
        divergences = self.divergences(p)
        return dual_bound(divergences, excess).value - float(p @ divergences)

    def curvature_root(self, p: Floats) -> Any:
        """R with R Rᵀ = −diag(p) · (the rate's Hessian) · diag(p). It has the shape of W."""
        root = self.W * p[:, None] * (1 / np.sqrt(np.maximum(p @ self.W, TINY)))
        values = root.data if self.is_sparse else root
        values[values < 1e-100] = 0.0  # products that underflow are slow
        return root.tocsr() if self.is_sparse else root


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
        root = channel.curvature_root(x[:n])
        change = _newton_step(root, divergences - rate, x, z, constraints, barrier)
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
    root: Any, gradient: Floats, x: Floats, z: Floats, constraints: Floats, barrier: float
) -> Floats:
    """The relative change in x that solves the linearised optimality conditions."""
    n, m = len(gradient), len(x)
    rows = constraints * x
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    target = np.full(m, barrier)
    target[:n] += x[:n] * gradient
    if is_tall(root.shape):
        free = _solve_tall(root, x * z, np.column_stack([target, rows.T]))
        return free[:, 0] - free[:, 1:] @ np.linalg.solve(rows @ free[:, 1:], rows @ free[:, 0])
    system = np.block([[np.diag(x * z), rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    system[:n, :n] += _dense(root @ root.T)
    return np.linalg.solve(system, np.pad(target, (0, len(rows))))[:m]


def is_tall(shape: tuple[int, ...]) -> bool:
    """Whether a Newton step is cheaper on the side of the outputs."""
    return shape[0] > max(1.5 * shape[1], SMALL)


def _solve_tall(root: Any, diagonal: Floats, targets: Floats) -> Floats:
    """(diag + R Rᵀ)⁻¹ targets, by Woodbury's identity. A slack has no row of R."""
    from scipy.linalg import lu_factor, lu_solve

    n, scale = root.shape[0], 1 / np.sqrt(diagonal[:, None])
    scaled, b = root * scale[:n], scale * targets
    factors = lu_factor(np.eye(root.shape[1]) + _dense(scaled.T @ scaled))
    u = np.zeros_like(b[:n])
    for _ in range(REFINEMENTS):  # the identity subtracts nearly equal numbers
        residual = b[:n] - u - scaled @ (scaled.T @ u)
        u += residual - scaled @ lu_solve(factors, scaled.T @ residual)
    return scale * np.vstack([u, b[n:]])


def _dense(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _room(change: Floats) -> float:
    """The longest step, up to 1, along a relative change that keeps every entry positive."""
    return TO_BOUNDARY / max(TO_BOUNDARY, float(-change.min()))


# ---- Blahut–Arimoto's own update, and when to leave it for Newton's method
#
# The update is cheap and slow to converge, and a Newton step is the opposite. Which wins cannot be
# told in advance. So the update gets as much work as Newton's method is expected to need, and the
# two together take about twice the better one at most.

# Costs, in the time that an update spends on one entry of a dense W; from benchmarks/solver.py.
UPDATE, SPARSE_ENTRY, INPUT = 100_000, 3, 100
NEWTON_STEP, NEWTON_ENTRY, PRODUCT = 400_000, 20, 0.04
NEWTON_STEPS = 20  # a usual number
MAX_SIDE = 4096  # of a Newton system; it limits the memory
UPDATES_FOR_A_STEP = 100  # beyond that side, for each of `max_steps`
LEAST = 1e-12  # keeps a probability's logarithm finite


def best_input(channel: DiscreteChannel, excess: Floats, tol: float, max_steps: int) -> Floats:
    """Eq. (1), as `maximise_rate`, for a matrix of any size."""
    shape, goal = channel.W.shape, 0.9 * tol  # with room for rounding
    side = shape[1] if is_tall(shape) else shape[0]
    updates = UPDATES_FOR_A_STEP * max_steps
    if side <= MAX_SIDE:
        updates = int(min(max_steps, NEWTON_STEPS) * _updates_for_a_newton_step(channel, side))
    start = tilt(np.zeros(len(excess)), excess)
    p = accelerated_steps(channel.divergences, excess, goal, start, range(updates))
    if side > MAX_SIDE or channel.gap(p, excess) <= goal:
        return p
    return min(
        p, maximise_rate(channel, excess, tol, max_steps), key=lambda p: channel.gap(p, excess)
    )


def accelerated_steps(
    divergences_of: Callable[[Floats], Floats],
    excess: Floats,
    gap: float,
    p: Floats,
    steps: Iterable[int],
) -> Floats:
    """p ← p e^{D − γc}, with Nesterov's momentum, which restarts when the rate would fall.

    Returns the p with the least duality gap. It stops once that is `gap`.
    """
    best_gap, best, behind, run = np.inf, p, p, 0
    for _ in steps:
        divergences = divergences_of(p)
        left = dual_bound(divergences, excess).value - float(p @ divergences)
        if left < best_gap:
            best_gap, best = left, p
        if left <= gap:
            break
        divergences += np.log1p(gap / (2 * len(p) * (p + LEAST)))  # a barrier: no input dies out
        ahead = tilt(np.log(p + LEAST) + divergences, excess) + LEAST
        run = run + 1 if (ahead - behind) @ divergences > 0 else 0
        momentum = run / (run + 3) * np.log(ahead / (behind + LEAST))
        p, behind = tilt(np.log(ahead) + momentum, excess), ahead
    return best


def _updates_for_a_newton_step(channel: DiscreteChannel, side: int) -> float:
    W = channel.W
    entries = SPARSE_ENTRY * W.nnz if channel.is_sparse else W.size
    products = side**3 + (0 if channel.is_sparse else side * W.size)
    newton = NEWTON_STEP + NEWTON_ENTRY * (entries + side**2) + PRODUCT * products
    return newton / (UPDATE + INPUT * W.shape[0] + entries)
