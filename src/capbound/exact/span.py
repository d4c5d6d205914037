"""A channel with a known law, as a family of discrete channels along one real input."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.discrete import DiscreteChannel
from capbound.core.laws import OutOfReachError, RingLaw
from capbound.core.limits import ray_ends
from capbound.core.region import Region
from capbound.core.scipy_law import ScipyLaw
from capbound.exact.landmarks import LANDMARKS, SCANNED, landmarks
from capbound.exact.panels import MAX_ENTRIES
from capbound.exact.quadrature import Law, quadrature
from capbound.exact.rings import RingQuadrature

BARRIER = 1e4  # times the cost of interest: how dear a ridge before another cheap region may be
LAST_HARMONIC = 1e-7  # of the first; with more, the law's Fourier series is too short


@dataclass(frozen=True)
class Span:
    """A law along one real input.

    For a complex channel that is the radius of a ring, since a uniform phase is optimal.
    """

    channel: Channel
    law: Law

    @property
    def ends(self) -> Floats:
        region = self.channel.region
        assert region is not None
        return np.ravel([0, region.radius] if self._is_complex else [region.low, region.high])

    @property
    def cheapest(self) -> float:
        """The cheapest of the channel's own inputs, which meets the budget."""
        x = self.channel.inputs[self.channel.excess().argmin()]
        return 0.0 if self._is_complex else float(x[0])

    def excess(self, x: Floats) -> Floats:
        """Return c(x) − P at each of the inputs x."""
        return self.channel.excess(self._columns(np.r_[self.cheapest, x]))[1:]

    def discrete(self, x: Floats, fineness: float) -> DiscreteChannel:
        rule = quadrature(self.law, fineness)
        if isinstance(rule, RingQuadrature):
            top = x.max() / rule.law.sigma
            first, last = abs(rule.law.harmonic(rule.orders[[0, -1]], np.array([[top]]), top)[0])
            if last > LAST_HARMONIC * first:
                raise OutOfReachError("the SNR is too high for the Fourier series of the phase")
            return DiscreteChannel(*rule.amplitude_channel(x / rule.law.sigma))
        if len(x) ** 2 > MAX_ENTRIES:
            raise OutOfReachError(f"it would need {len(x):,} inputs")
        return DiscreteChannel(rule.transition_matrix(x[:, None]))

    def first_inputs(self, reach: float) -> Floats:
        """Return a first grid, which covers every input whose cost exceeds the budget by `reach` at
        most.
        """
        low, high = self.window(reach)
        if isinstance(self.law, ScipyLaw):
            return np.union1d(landmarks(self.law, low, high, self.excess), self.cheapest)
        return np.union1d(np.linspace(low, high, LANDMARKS + 1), self.cheapest)

    def window(self, reach: float) -> Floats:
        """Return the least and the greatest input that exceed the budget by `reach` at most."""
        if self.channel.cost is None:
            return self.ends
        try:
            outer = first = self._first_crossings(reach)
        except ValueError:
            raise OutOfReachError("the cost does not limit the input") from None
        with suppress(ValueError):  # a cost may overflow so far out, or grow too slowly
            outer = self._first_crossings(BARRIER * reach)
        outer = np.where(np.isfinite(self.ends), self.ends, outer)
        x = np.union1d(np.linspace(outer[0], outer[1], SCANNED + 1), first)
        cheap = np.flatnonzero(self.excess(x) <= reach)
        return x[[max(cheap[0] - 1, 0), min(cheap[-1] + 1, len(x) - 1)]]

    def _first_crossings(self, reach: float) -> Floats:
        start, directions = np.array([self.cheapest]), np.array([[-1.0], [1.0]])
        ends = ray_ends(
            Region(*self.ends), start, directions, lambda x: self.excess(x[:, 0]), reach
        )
        return ends[:, 0]

    @property
    def _is_complex(self) -> bool:
        return isinstance(self.law, RingLaw)

    def _columns(self, x: Floats) -> Floats:
        return np.column_stack([x, 0 * x]) if self._is_complex else x[:, None]
