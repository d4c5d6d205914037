"""A monotone map of each input column, with more room where the output changes fast.

It changes no capacity. A dose that spans decades becomes about its logarithm.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel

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
        """For a row, or rows."""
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
