"""The set that a continuous input may range over, and where a cost limits it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import Floats, as_numbers, real_columns, show

# ---- Boxes and balls


@dataclass(frozen=True, eq=False)
class Region:
    """A box, low ≤ x ≤ high, cut by a ball, ‖x‖ ≤ radius."""

    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    radius: float = np.inf

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.radius) or np.isfinite(self.high - self.low).all())

    def project(self, x: Floats) -> Floats:
        """Move each row of x into the region."""
        boxed = np.clip(x, self.low, self.high)
        nearest = np.clip(np.zeros(x.shape[1]), self.low, self.high)  # to the origin
        if nearest.any() and np.isfinite(self.radius):  # scaling down would leave the box
            return np.clip(_into_ball(boxed, nearest, self.radius), self.low, self.high)
        return boxed / np.maximum(np.linalg.norm(boxed, axis=1, keepdims=True) / self.radius, 1)

    def scatter(self, n: int, columns: int, rng: np.random.Generator) -> Floats:
        """Random inputs all over a bounded region."""
        low, high = np.maximum(self.low, -self.radius), np.minimum(self.high, self.radius)
        return self.project(rng.uniform(low, high, (n, columns)))

    @classmethod
    def around(cls, inputs: NDArray[Any], ends: tuple[ArrayLike, ArrayLike]) -> "Region":
        """The box that a user gave for these inputs."""
        refuse_none(ends)
        try:
            low, high = (per_column(end, inputs) for end in ends)
        except (TypeError, ValueError):
            raise ValueError(
                "input_range must be (low, high), each a number or one number per input column"
            ) from None
        points = real_columns(inputs)
        slack = 1e-9 * np.abs(points).max()
        inside = ((low - slack <= points) & (points <= high + slack)).all(axis=1)
        if not inside.all():
            raise ValueError(f"the input {show(inputs[inside.argmin()])} lies outside input_range")
        return cls(low, high)


def refuse_none(ends: Any) -> None:
    """Raise a `ValueError` if an end of a range is None, which NumPy would read as NaN."""
    if ends is None:
        raise ValueError("an end of the range is None: write -np.inf or np.inf for an open end")
    if isinstance(ends, list | tuple) or (isinstance(ends, np.ndarray) and ends.dtype == object):
        for end in ends if isinstance(ends, list | tuple) else ends.flat:
            refuse_none(end)


def per_column(end: ArrayLike, inputs: NDArray[Any]) -> Floats:
    """Return one end of a range for each real column of such inputs.

    A real end limits both parts.
    """
    row = np.broadcast_to(as_numbers(end, "input_range"), (1, inputs[0].size))
    if np.iscomplexobj(inputs) and not np.iscomplexobj(row):
        return row[0].repeat(2)
    return real_columns(row.astype(inputs.dtype, casting="same_kind"))[0]


def _into_ball(x: Floats, inner: Floats, radius: float) -> Floats:
    """Move each row straight towards a point inside the ball, until it is inside too."""
    step = x - inner
    a, b, c = (step**2).sum(axis=1), step @ inner, inner @ inner - radius**2
    room = -c / np.maximum(b + np.sqrt(b**2 - a * c), 1e-300)  # the root of a t² + 2 b t + c
    return inner + np.minimum(room, 1)[:, None] * step


# ---- The limits on a continuous input, without a grid: where it is cheapest, and how far it may go
#
# The cost is a black box, and is called only inside the region.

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
    """Return the input at which each ray from `start` first costs `limit`, or leaves the region."""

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
