"""The capacity of a channel with a known law, over all of its inputs.

Each round solves Eq. (1) on a grid, and evaluates Eq. (2) for that q on a finer quadrature, at the
grid and halfway between. The grid is halved wherever the Lagrangian might pass the goal.

The constants were chosen on the laws of benchmarks/laws.py.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from capbound.core.arimoto import best_input
from capbound.core.arrays import Flags, Floats
from capbound.core.channel import Channel
from capbound.core.discrete import DiscreteChannel, maximise_rate
from capbound.core.dual import dual_bound, lagrangian
from capbound.core.laws import OutOfReachError
from capbound.exact.quadrature import Law
from capbound.exact.result import Capacity, ConvergenceWarning
from capbound.exact.span import Span

MAX_ROUNDS, MAX_STEPS, MAX_FINENESS = 80, 60, 32
AFFINITY = 0.9  # Bhattacharyya's, of neighbours on the grid: 0.9 σ apart, in Gaussian noise
FIRST_REACH, GROWTH = 16, 3  # of the cost above the budget, in budgets; its growth in a round
FAR = 1e-3  # of tol: the weight e^{−γ (c − P)} of the dearest inputs that are searched
SOLVER, QUADRATURE, DEAR, GRID = 0.1, 0.1, 0.2, 0.7  # shares of tol
FEW = 700  # inputs, among which mass points are looked for
SEARCHED = "Inputs from {:.4g} to {:.4g} were searched. The others cost too much to matter."


class Round(NamedTuple):
    found: Capacity
    error: float  # of the quadrature, where it counts
    coarse: Flags  # the intervals of the grid that are to be halved


def capacity_of(channel: Channel, law: Law, tol: float) -> Capacity:
    """Bounds that are `tol` nats apart, or a `ConvergenceWarning` and those that were reached."""
    span = Span(channel, law)
    found = Capacity(0.0, math.inf, np.ones(1), 0.0, False, np.array([span.cheapest]))
    try:
        for found in _rounds(span, tol):
            if found.converged:
                return found if channel.region is None else _with_mass_points(span, found, tol)
        cause = f"it stopped after {MAX_ROUNDS} rounds"
    except OutOfReachError as error:
        cause = str(error)
    message = f"The bounds did not converge to tol = {tol:g}: {cause}."
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return replace(found, notes=[*found.notes, message])


def _rounds(span: Span, tol: float) -> Iterator[Capacity]:
    is_grid, fineness = span.channel.region is None, _first_fineness(tol)
    reach = FIRST_REACH * (-span.channel.excess().min() or 1.0)
    first_inputs = cache(span.first_inputs)
    x = np.unique(span.channel.inputs) if is_grid else first_inputs(reach)
    for _ in range(MAX_ROUNDS):
        found, error, coarse = _round(span, x, fineness, tol)
        if not is_grid and (x[[0, -1]] != span.ends).any():
            found = replace(found, notes=[SEARCHED.format(x[0], x[-1])])
            if found.gamma * reach < (needed := -math.log(FAR * tol)):
                reach /= max(found.gamma * reach / (1.1 * needed), 1 / GROWTH)
                found = replace(found, upper=math.inf, notes=[])
        yield replace(found, converged=found.upper - found.lower <= tol)
        if error > QUADRATURE * tol and (fineness := 1.5 * fineness) > MAX_FINENESS:
            raise OutOfReachError(f"the quadrature's error stays at {error:.1g} nats")
        if not is_grid:
            wider = first_inputs(reach)
            x = np.union1d(np.r_[x, _middles(x)[coarse]], wider[(wider < x[0]) | (wider > x[-1])])


def _round(span: Span, x: Floats, fineness: float, tol: float) -> Round:
    rough, n = span.discrete(x, fineness), len(x)
    every = x if span.channel.region is None else np.r_[x, _middles(x)]
    fine, excess = span.discrete(every, 1.5 * fineness), span.excess(every)
    solver = best_input if len(every) == n else maximise_rate  # close inputs need Newton's steps
    p = solver(rough, excess[:n], SOLVER * tol, MAX_STEPS)
    divergences = fine.divergences(np.pad(p, (0, len(every) - n)))
    errors = np.abs(divergences[:n] - rough.divergences(p))
    lower = max(float(p @ (divergences[:n] - errors)), 0.0)
    upper, gamma = dual_bound(divergences[:n] + errors, excess[:n])
    if len(every) == n:
        return Round(Capacity(lower, upper, p, gamma, False, x), errors.max(), np.zeros(0, bool))
    # A little more γ spares a fine grid among the dear inputs.
    more = DEAR * tol / -excess.min() if gamma > 0 > excess.min() else 0.0
    values = lagrangian(divergences, excess, gamma + more)
    is_splittable = (x[:-1] < every[n:]) & (every[n:] < x[1:])
    peaks = _peaks(values[:n], np.where(is_splittable, values[n:], _middles(values[:n])))
    peaks[is_splittable & (_affinities(fine, n) < AFFINITY)] = math.inf
    coarse = is_splittable & (peaks > p @ divergences[:n] + GRID * tol)
    upper = float((peaks + np.maximum(errors[:-1], errors[1:])).max())
    error = errors[values[:n] + errors >= lower - tol].max()
    return Round(Capacity(lower, upper, p, gamma, False, x), float(error), coarse)


def _middles(x: Floats) -> Floats:
    return (x[:-1] + x[1:]) / 2


def _peaks(at_ends: Floats, at_middles: Floats) -> Floats:
    """A function's most on each interval, if it is convex or concave there; a kink is allowed."""
    return np.maximum(at_ends[:-1], at_ends[1:]) + 2 * np.abs(at_middles - _middles(at_ends))


def _affinities(channel: DiscreteChannel, n: int) -> Floats:
    """Σ_y √(f_x f_x′) for each pair of neighbours among the first n inputs."""
    return np.sqrt(channel.W[: n - 1] * channel.W[1:n]).sum(axis=1)


def _first_fineness(tol: float) -> float:
    return max((1e-4 / tol) ** 0.25, 0.5) / 1.5


def _with_mass_points(span: Span, found: Capacity, tol: float) -> Capacity:
    """A mass point is spread over its neighbours on the grid. Merge them, if the rate stays."""

    def best_on(x: Floats) -> Capacity:
        if (excess := span.excess(x)).min() > 0:
            raise OutOfReachError("none of these inputs meets the budget")
        rough, fine = (span.discrete(x, k * _first_fineness(tol)) for k in (1, 1.5))
        p = maximise_rate(fine, excess, tol / 1e4, MAX_STEPS)
        divergences = fine.divergences(p)
        lower = float(p @ (divergences - np.abs(divergences - rough.divergences(p))))
        return replace(found, lower=min(max(lower, 0.0), found.upper), inputs=x, probabilities=p)

    with suppress(OutOfReachError):
        if len(found.inputs) <= FEW:
            x, p = found.inputs, best_on(found.inputs).probabilities
            for points in (_centres(x, p, 10 * tol), _centres(x, p, tol / 100), x[p > tol / 100]):
                if len(points) and found.upper - (few := best_on(points)).lower <= tol:
                    return few
    return found


def _centres(x: Floats, p: Floats, least: float) -> Floats:
    """The mean of each peak of p that rises over `least`."""
    used, is_dip = np.flatnonzero(p > least), (p < np.r_[0, p[:-1]]) & (p < np.r_[p[1:], 0])
    runs = np.split(used, 1 + np.flatnonzero((np.diff(used) > 1) | is_dip[used[1:]]))
    return np.array([np.average(x[r], weights=p[r]).clip(*x[r[[0, -1]]]) for r in runs if len(r)])
