"""The limits on a continuous input, without a grid: where it is cheapest, and how far it may go.

The cost is a black box, and is called only inside the region.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from capbound.core.arrays import Floats, as_numbers
from capbound.core.region import Region, per_column, refuse_none

Cost = Callable[[Floats], Floats]

MAX_COLUMNS = 32  # of an input, as real numbers
DISTANCES = 4.0 ** np.arange(-50, 51)  # along a ray: inputs may be in any unit
INSIDE = 1 - 1e-6  # of a peak, so that no rounding, even to single precision, passes it


def region_between(low: ArrayLike, high: ArrayLike, peak: float | None) -> tuple[Region, Any]:
    """The region that a user gave, and an input as that user would write it."""
    refuse_none((low, high))
    ends = [as_numbers(low, "low"), as_numbers(high, "high")]
    shapes = {end.shape for end in ends} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 or 0 in shape for shape in shapes):
        raise ValueError(
            "low and high must each be a number, or one number for each column, but their shapes "
            f"are {ends[0].shape} and {ends[1].shape}"
        )
    if any(np.isnan(end).any() for end in ends):
        raise ValueError("low and high must not hold NaN; write ∞ + j∞ as complex(inf, inf)")
    example = np.zeros((1, *next(iter(shapes), ())), np.result_type(*ends))
    is_real = not any(end.imag.any() for end in ends)
    first, last = (per_column(end.real if is_real else end, example) for end in ends)
    if len(first) > MAX_COLUMNS:
        raise ValueError(f"the input has {len(first)} real columns, and the limit is {MAX_COLUMNS}")
    if not (first < last).all():
        at = int((first < last).argmin())
        raise ValueError(f"low must lie below high, but {first[at]:g} is not below {last[at]:g}")
    region = Region(first, last, np.inf if peak is None else INSIDE * peak)
    if np.linalg.norm(np.clip(0, first, last)) >= region.radius:
        raise ValueError(f"no input between low and high lies under the peak {peak:g}")
    return region, example


def cheapest_input(region: Region, columns: int, cost: Cost, tries: int = 256) -> Floats:
    """Find the cheapest input by compass search, from the origin or the best of random `tries`."""
    starts = region.project(np.zeros((1, columns)))
    if region.bounded:
        starts = np.vstack([starts, region.scatter(tries, columns, np.random.default_rng(0))])
    x, axes = starts[cost(starts).argmin()], np.vstack([np.eye(columns), -np.eye(columns)])
    step = float(np.ptp(starts, axis=0).max()) / 8 or 1.0
    for _ in range(100):
        trials = np.vstack([x, region.project(x + step * axes)])
        best = int(cost(trials).argmin())
        x, step = trials[best], step * (1.5 if best else 0.5)
    return x


def ray_ends(region: Region, start: Floats, directions: Floats, cost: Cost, limit: float) -> Floats:
    """Where each ray from `start` first costs `limit`, or else leaves the region."""

    def at(distances: Floats, rays: Any) -> Floats:
        return region.project(start + distances[rays, None] * directions[rays])

    near, far = np.zeros(len(directions)), np.full(len(directions), DISTANCES[0])
    going = np.ones(len(directions), bool)
    for distance in DISTANCES[1:]:
        going[going] = cost(at(far, going)) <= limit
        if not going.any():
            break
        near[going], far[going] = far[going], distance
    for _ in range(24):
        middle = (near + far) / 2
        is_cheap = cost(at(middle, slice(None))) <= limit
        near, far = np.where(is_cheap, middle, near), np.where(is_cheap, far, middle)
    ends = at(near, slice(None))
    if np.abs(ends).max() > DISTANCES[-4]:
        raise ValueError(
            "the cost does not limit the input: it stays low out to infinity. Give finite ends, "
            "a peak, or a cost that grows in every open direction"
        )
    return ends


def trial_inputs(region: Region, columns: int, cost: Cost | None, budget: float | None) -> Floats:
    """A few typical inputs, on which a simulator is first tried."""
    rng = np.random.default_rng(0)
    if cost is None or budget is None:
        if not region.bounded:
            raise ValueError("an infinite end needs a peak, or a cost and a budget")
        return region.scatter(8, columns, rng)
    if not np.isfinite(budget):
        raise ValueError(f"the budget must be a finite number, not {budget}")
    cheapest = cheapest_input(region, columns, cost)
    if cost(cheapest[None])[0] >= budget:  # a narrow cheap level may have been missed
        cheapest = cheapest_input(region, columns, cost, 2**18)
    if (least := float(cost(cheapest[None])[0])) >= budget:
        raise ValueError(f"the budget {budget:g} must exceed the least cost, which is {least:g}")
    axes = np.vstack([np.eye(columns), -np.eye(columns)])
    ends = ray_ends(region, cheapest, axes, cost, 2 * budget - least) - cheapest
    moves = rng.dirichlet(np.full(len(ends), 0.3), 7) @ ends * rng.uniform(0.5, 1, (7, 1))
    return region.project(cheapest + np.vstack([np.zeros(columns), moves]))
