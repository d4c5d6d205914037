"""The bounded set that is searched: the channel's region, cut where inputs cost too much."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.region import INSIDE, Cost, Region, cheapest_input, ray_ends

RAYS = 256
MAX_GROWTH = 8  # of the width, when the cost over the budget doubles: that of a cube root
OVERHANG = 1.1  # of random inputs beyond the box, so that some lie on its faces


@dataclass(frozen=True, eq=False)
class Domain:
    """A bounded region, cut by an ellipsoid round the `centre`."""

    region: Region
    centre: Floats  # the cheapest input, if there is a cost
    axes: Floats | None = None  # the ellipsoid's semi-axes
    reach: float | None = None  # the cost at which the channel's own region was cut
    minima: Floats | None = None  # of the cost, in cheap regions that lie apart from the centre's
    is_open: bool = False  # there are such regions as far out as was looked, and none is included
    is_short: bool = False  # it was cut at a lower cost than was asked for

    @classmethod
    def of(cls, channel: Channel, reach: float = np.inf) -> "Domain":
        """Return a domain with the inputs that cost up to `reach`, and a few that cost more."""
        assert channel.region is not None
        columns, rng = channel.inputs.shape[1], np.random.default_rng(0)
        radius, ones = INSIDE * channel.region.radius, np.ones(columns)
        low = np.maximum(channel.region.low, -radius) * ones
        high = np.minimum(channel.region.high, radius) * ones
        region = Region(low, high, radius)
        if channel.cost is None:
            return cls(region, region.project((low + high)[None] / 2)[0])
        centre = cheapest_input(region, columns, channel.cost)
        along = np.vstack([np.eye(columns), -np.eye(columns)])
        ends = ray_ends(region, centre, along, channel.cost, reach)
        aslant = np.ptp(ends, axis=0) * rng.standard_normal((RAYS, columns))
        ends = np.vstack([ends, ray_ends(region, centre, aslant, channel.cost, reach)])
        if channel.cost(ends).max() < reach - 1e-3 * (reach - channel.cost(centre[None])[0]):
            return cls(region, centre)
        if region.bounded:  # the cost may fall again beyond a ray's end
            others = region.scatter(RAYS, columns, rng)
            ends = np.vstack([ends, others[channel.cost(others) <= reach]])
        first = cls._round(centre, ends, radius, reach)
        minima = local_minima(region, centre, first.half, channel.cost, reach)
        minima = minima[(np.abs(first.project(minima) - minima) > 0.01 * first.half).any(axis=1)]
        if not len(minima):
            return first
        if (np.abs(minima - centre) > FARTHEST / 4 * first.half).any():
            return replace(first, is_open=True)
        outermost = np.unique([minima.argmin(axis=0), minima.argmax(axis=0)])
        more = [ray_ends(region, x, along, channel.cost, reach) for x in minima[outermost]]
        whole = cls._round(centre, np.vstack([ends, minima, *more]), radius, reach)
        return replace(whole, minima=minima)

    @classmethod
    def searchable(cls, channel: Channel, excess: float) -> "Domain":
        """Return the domain up to this cost over the budget, or less if it would be too wide.

        Under a logarithmic cost the width grows exponentially, and no model resolves all of it.
        """
        reaches = (channel.budget or 0) + excess / np.array([1, 2, 4])
        whole, half, quarter = (cls.of(channel, float(reach)) for reach in reaches)
        # A cost that jumps widens the domain once, and not at each doubling.
        is_wide = (whole.half > MAX_GROWTH * half.half) & (half.half > 2 * quarter.half)
        if not is_wide.any():
            return whole
        return replace(cls.searchable(channel, 0.8 * excess), is_short=True)

    @classmethod
    def _round(cls, centre: Floats, ends: Floats, radius: float, reach: float) -> "Domain":
        half = np.abs(ends - centre).max(axis=0)
        axes = half * np.linalg.norm((ends - centre) / half, axis=1).max()
        return cls(Region(ends.min(axis=0), ends.max(axis=0), radius), centre, axes, reach)

    @property
    def low(self) -> Floats:
        return np.asarray(self.region.low)

    @property
    def high(self) -> Floats:
        return np.asarray(self.region.high)

    @property
    def half(self) -> Floats:
        """Half the width of each column."""
        return (self.high - self.low) / 2

    def project(self, x: Floats) -> Floats:
        """Move each row of x into the domain."""
        x = self.region.project(x)
        if self.axes is None:
            return x
        norms = np.linalg.norm((x - self.centre) / self.axes, axis=1, keepdims=True)
        return np.clip(self.centre + (x - self.centre) / np.maximum(norms, 1), self.low, self.high)

    def scatter(self, n: int, rng: np.random.Generator) -> Floats:
        """Random inputs all over it, with more on its faces and near its cheapest inputs."""
        middle = (self.low + self.high) / 2
        even = rng.uniform(-1, 1, (n, len(middle)))
        is_pushed_out = rng.random((n, 1)) < (0.3 if self.reach is None else 0)
        x = middle + self.half * np.where(is_pushed_out, np.sin(np.pi / 2 * even), OVERHANG * even)
        is_drawn_in = rng.random((n, 1)) < (0.2 if self.reach is None else 0.7)
        factor = np.where(is_drawn_in, rng.random((n, 1)), 1)
        cheap = self.centre
        if self.minima is not None:
            cheap = np.where(rng.random((n, 1)) < 0.5, cheap, rng.choice(self.minima, n))
        return self.project(cheap + factor * (x - cheap))

    def to_dict(self) -> dict[str, Any]:
        radius = self.region.radius
        return {
            "low": self.low.tolist(),
            "high": self.high.tolist(),
            "peak": float(radius) if np.isfinite(radius) else None,
            "centre": self.centre.tolist(),
            "axes": None if self.axes is None else self.axes.tolist(),
            "reach": self.reach,
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Domain":
        low, high, centre = (np.array(content[key], float) for key in ("low", "high", "centre"))
        axes = None if content["axes"] is None else np.array(content["axes"], float)
        return cls(Region(low, high, content["peak"] or np.inf), centre, axes, content["reach"])


# ---- The local minima of a cost. One that is not convex may have cheap regions far apart

FARTHEST = 4096  # of the starts, in half-widths of the region round the cheapest input
STARTS, STEPS = 32, 60  # at each distance; of each descent. More find smaller basins, more slowly


def local_minima(region: Region, centre: Floats, half: Floats, cost: Cost, limit: float) -> Floats:
    """Return the inputs at which descents from ever farther starts end, if they cost at most
    `limit`.
    """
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


# ---- A monotone map of each input column, with more room where the output changes fast
#
# It changes no capacity. A dose that spans decades becomes about its logarithm.

KNOTS = 2049  # for each centre: the slope of the inverse then jumps by 3% at most


@dataclass(frozen=True, eq=False)
class ColumnWarp:
    """z ∝ Σ_k asinh((x − centre_k) / width_k), from [low, high] onto itself. Outside it, z = x."""

    column: int
    low: float
    high: float
    centres: list[float]
    widths: list[float]

    @cached_property
    def knots(self) -> tuple[Floats, Floats]:
        """The values of z and of x between which the map is linear."""
        centres, widths = np.array(self.centres), np.array(self.widths)
        first, last = (np.arcsinh((end - centres) / widths) for end in (self.low, self.high))
        x = centres + widths * np.sinh(np.linspace(first, last, KNOTS)[1:-1])
        x = np.unique([self.low, *x.clip(self.low, self.high).ravel(), self.high])
        share = ((np.arcsinh((x[:, None] - centres) / widths) - first) / (last - first)).mean(1)
        return np.interp(share, share[[0, -1]], [self.low, self.high]), x

    def __call__(self, z: Floats) -> Floats:
        return np.where((self.low < z) & (z < self.high), np.interp(z, *self.knots), z)


@dataclass(frozen=True, eq=False)
class Warp:
    """The map from the coordinates z in which a method works to the channel's own inputs x."""

    columns: tuple[ColumnWarp, ...] = ()

    def __call__(self, z: Floats) -> Floats:
        """Map a row of z, or several rows, to the channel's inputs."""
        x = np.array(z, float)
        for own in self.columns:
            x[..., own.column] = own(x[..., own.column])
        return x

    def of(self, channel: Channel) -> Channel:
        """The channel from z to the output."""
        if not self.columns:
            return channel
        warped, cost = channel.called_through(lambda f, z, rng: f(self(z), rng)), channel.cost
        if cost is None:
            return warped
        inputs = channel.inputs.copy()  # one of them must still meet the budget
        for own in self.columns:
            x, (z_knots, x_knots) = inputs[:, own.column], own.knots
            is_inside = (own.low < x) & (x < own.high)
            x[is_inside] = np.interp(x[is_inside], x_knots, z_knots)
        return replace(warped, inputs=inputs, cost=lambda z: cost(self(z)))

    def to_list(self) -> list[dict[str, Any]]:
        keys = "column", "low", "high", "centres", "widths"
        return [{key: getattr(own, key) for key in keys} for own in self.columns]

    @classmethod
    def from_list(cls, content: list[dict[str, Any]]) -> "Warp":
        return cls(tuple(ColumnWarp(**own) for own in content))
