"""Blahut–Arimoto's own update, and when to leave it for Newton's method.

The update is cheap and slow to converge, and a Newton step is the opposite. Which wins cannot be
told in advance. So the update gets as much work as Newton's method is expected to need, and the two
together take about twice the better one at most.
"""

from collections.abc import Callable, Iterable

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.discrete import DiscreteChannel, is_tall, maximise_rate
from capbound.core.dual import dual_bound, tilt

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
