"""The capacity of a channel with a known law, over all of its inputs.

Each round solves Eq. (1) on a grid, and evaluates Eq. (2) for that q on a finer quadrature, at the
grid and halfway between. The grid is halved wherever the Lagrangian might pass the goal.

The constants were chosen on the laws of benchmarks/laws.py.

1. The first grid has every input at which a parameter of the law, or the cost, turns.
2. The change in a divergence on the finer quadrature counts as its error, and widens both bounds.
3. On an interval, the Lagrangian is taken to be at most its larger end, plus twice the distance of
   its middle from the chord. That holds if it is convex or concave there, with or without a kink.
4. Under a budget, a distinguishable input would add about e^{−γ (c − P)} nats at most. The range
   grows until that is a thousandth of `tol`.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Flags, Floats
from capbound.core.channel import Channel
from capbound.core.discrete import DiscreteChannel, best_input, maximise_rate
from capbound.core.dual import dual_bound, lagrangian
from capbound.core.laws import OutOfReachError
from capbound.core.scipy_law import ScipyLaw
from capbound.exact.landmarks import SCANNED
from capbound.exact.panels import PanelQuadrature
from capbound.exact.quadrature import Law
from capbound.exact.result import Capacity, ConvergenceWarning
from capbound.exact.span import Additive, Span, on_lattices

MAX_ROUNDS, MAX_STEPS, MAX_FINENESS = 80, 60, 32
AFFINITY = 0.9  # Bhattacharyya's, of neighbours on the grid: 0.9 σ apart, in Gaussian noise
FIRST_REACH, GROWTH = 16, 3  # of the cost above the budget, in budgets; its growth in a round
FAR = 1e-3  # of tol: the weight e^{−γ (c − P)} of the dearest inputs that are searched
SOLVER, QUADRATURE, DEAR, GRID = 0.1, 0.1, 0.2, 0.7  # shares of tol
FEW = 700  # inputs, among which mass points are looked for
MANY = 250  # inputs, beyond which additive noise is quicker on a lattice
READ = "The law and the cost were read at steps of {:.2g}. A narrower feature can be missed."
SEARCHED = "Inputs from {:.4g} to {:.4g} were searched. The others cost too much to matter."


class Round(NamedTuple):
    found: Capacity
    error: float  # of the quadrature, where it counts
    coarse: Flags  # the intervals of the grid that are to be halved


def capacity_of(channel: Channel, law: Law, tol: float) -> Capacity:
    """Bounds that are `tol` nats apart, or a `ConvergenceWarning` and those that were reached."""
    span = Span(channel, law)
    if isinstance(law, ScipyLaw):
        _check_samples(span, law)
    found = Capacity(0.0, math.inf, np.ones(1), 0.0, False, np.array([span.cheapest]))
    try:
        for latest in _rounds(span, tol):
            found = min(latest, found, key=lambda each: each.upper - each.lower)
            if found.converged:
                return found if channel.region is None else _with_mass_points(span, found, tol)
        cause = f"it stopped after {MAX_ROUNDS} rounds"
    except OutOfReachError as error:
        cause = str(error)
    return unconverged(found, tol, cause)


def unconverged(found: Capacity, tol: float, cause: str) -> Capacity:
    """Issue a `ConvergenceWarning` that names the cause, and add it to the notes."""
    message = f"The bounds did not converge to tol = {tol:g}: {cause}."
    warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return replace(found, converged=False, notes=[*found.notes, message])


def _check_samples(span: Span, law: ScipyLaw) -> None:
    x = np.quantile(span.channel.inputs, [0, 0.3, 0.7, 1], method="nearest")
    if span.channel.region is not None:
        x[[0, -1]] = np.where(np.isfinite(span.ends), span.ends, x[[0, -1]])
    with suppress(OutOfReachError):  # the search then says so
        PanelQuadrature(law, 3.0).check_samples(x)


def _rounds(span: Span, tol: float) -> Iterator[Capacity]:
    is_grid, fineness = span.channel.region is None, _first_fineness(tol)
    reach = FIRST_REACH * (-span.channel.excess().min() or 1.0)
    first_inputs = cache(span.first_inputs)
    x = np.unique(span.channel.inputs) if is_grid else first_inputs(reach)
    may_be_additive = not is_grid
    for _ in range(MAX_ROUNDS):
        found, error, coarse = _round(span, x, fineness, tol)
        needed = -math.log(FAR * tol)
        if not is_grid and (x[[0, -1]] != span.ends).any() and found.gamma * reach < needed:
            reach /= max(found.gamma * reach / (1.1 * needed), 1 / GROWTH)
            found = replace(found, upper=math.inf)
        elif may_be_additive and len(x) > MANY and found.upper - found.lower > tol:
            may_be_additive = False
            if additive := Additive.of(span.law, x):
                yield from (_judged(span, f, tol) for f in on_lattices(span, additive, x, tol))
        yield _judged(span, found, tol)
        if error > QUADRATURE * tol and (fineness := 1.5 * fineness) > MAX_FINENESS:
            raise OutOfReachError(f"the quadrature's error stays at {error:.1g} nats")
        if not is_grid:
            wider = first_inputs(reach)
            x = np.union1d(np.r_[x, _middles(x)[coarse]], wider[(wider < x[0]) | (wider > x[-1])])


def _judged(span: Span, found: Capacity, tol: float) -> Capacity:
    """Say whether the bounds have converged, and how far and how finely they were searched."""
    notes, ends = [], found.inputs[[0, -1]]
    if span.channel.region is not None and found.upper < math.inf:
        notes += [SEARCHED.format(*ends)] if (ends != span.ends).any() else []
        step = np.ptp(np.where(np.isfinite(span.ends), span.ends, ends)) / SCANNED
        notes += [READ.format(step)] if isinstance(span.law, ScipyLaw) else []
    return replace(found, converged=found.upper - found.lower <= tol, notes=notes)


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
    # Where the cost jumps, the cheaper side bounds the Lagrangian.
    cheapest = np.minimum.reduce([excess[: n - 1], excess[1:n], excess[n:]])
    peaks = np.minimum(peaks, _peaks(divergences[:n], divergences[n:]) - (gamma + more) * cheapest)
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
    """Merge the neighbours on the grid that one mass point is spread over, if the rate stays."""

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
