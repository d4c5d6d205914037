"""The local minima of a cost. One that is not convex may have cheap regions far apart."""

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.limits import Cost
from capbound.core.region import Region

FARTHEST = 4096  # of the starts, in half-widths of the region round the cheapest input
STARTS, STEPS = 32, 60  # at each distance; of each descent. More find smaller basins, more slowly


def local_minima(region: Region, centre: Floats, half: Floats, cost: Cost, limit: float) -> Floats:
    """Where descents from ever farther starts end, if that costs at most `limit`."""
    rng, found = np.random.default_rng(0), [centre[None]]
    for distance in np.geomspace(4, FARTHEST, 6):
        size = distance * half
        starts = region.project(centre + size * rng.uniform(-1, 1, (STARTS, len(centre))))
        try:
            with np.errstate(all="ignore"):
                x, costs = _descend(region, starts, size / 8, cost, rng)
        except ValueError:  # it overflows, or is not defined, so far out
            break
        found.append(x[costs <= limit])
        if (size > region.high - region.low).all():
            break
    return np.vstack(found)


def _descend(
    region: Region, x: Floats, first_step: Floats, cost: Cost, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row steps either way along a random direction, farther after a success."""
    costs, steps, rows = cost(x), np.tile(first_step, (len(x), 1)), np.arange(len(x))
    for _ in range(STEPS):
        move = steps * rng.standard_normal(x.shape)
        trials = np.stack([x, region.project(x + move), region.project(x - move)])
        values = np.stack([costs, *map(cost, trials[1:])])
        best = values.argmin(axis=0)
        x, costs = trials[best, rows], values[best, rows]
        steps *= np.where(best, 1.3, 0.5)[:, None]
    return x, costs
