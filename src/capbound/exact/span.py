"""A channel with a known law, as a family of discrete channels along one real input."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import entr

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import dual_bound, tilt
from capbound.core.laws import OutOfReachError, RingLaw
from capbound.core.region import Region, ray_ends
from capbound.core.scipy_law import Distributions, ScipyLaw
from capbound.exact.landmarks import LANDMARKS, SCANNED, landmarks
from capbound.exact.panels import MAX_ENTRIES
from capbound.exact.quadrature import Law, quadrature
from capbound.exact.result import Capacity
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


# ---- Additive noise on an even lattice, where the best input has a density, as in a timing channel
#
# Mass points reach such an input slowly: thousands are needed. But on a lattice of inputs, with the
# outputs in bins of the same width, W is a convolution and need never be stored. Binning loses
# information, so the lattice's rate is a lower bound. The bins' masses, spread evenly in each, are
# a density q for Eq. (2).
#
# Heavy tails need too many bins, and are left to the rounds of capacity.py.

TAIL = 1e-12  # of the noise, on each side, is left out
FIRST_STEPS, MAX_BINS = 2**9, 2**17  # the latter limits the time
UPDATES = 1500  # on each lattice, at most
TINY = 1e-100  # keeps the logarithm of a probability finite
FINER = 16  # bins in one, for the noise's entropy
SOLVER = 0.5  # its share of tol


@dataclass(frozen=True)
class Additive:
    """Y = `gain` · X + Z. `noise` is the frozen law of Z, up to a shift."""

    noise: Distributions
    gain: float

    @classmethod
    def of(cls, law: Any, x: Floats) -> "Additive | None":
        """Return None unless the law has that form at all of these sorted inputs."""
        if not isinstance(law, ScipyLaw):
            return None
        frozen = law.at(x)
        if frozen.is_whole or not frozen.is_plain:
            return None
        quantiles = frozen.ppf(np.array([[0.01], [0.3], [0.7], [0.99]]))
        gain = (quantiles[1, -1] - quantiles[1, 0]) / (x[-1] - x[0])
        is_shift = np.ptp(quantiles - gain * x, axis=1).max() < 1e-7 * np.ptp(quantiles[:, 0])
        return cls(law.at(x[:1]), gain) if is_shift and gain else None

    @property
    def width(self) -> float:
        """The noise's range without its tails, in units of the input."""
        return (self.noise.isf(TAIL) - self.noise.ppf(TAIL)).item() / abs(self.gain)

    def masses(self, step: float, shift: float = 0.0) -> Floats:
        """Return the output's mass in each bin, for an input `shift` steps past a lattice point."""
        direction = 1 if self.gain > 0 else -1
        places = np.arange(-1, int(self.width / step) + 3) - direction * shift
        edges = self.noise.ppf(TAIL) + abs(self.gain) * step * places  # a delay starts at an edge
        return np.diff(self.noise.cdf(edges)).clip(0)[::direction]

    def binning_loss(self, step: float) -> float:
        """Return by how many nats the noise's entropy is less than its bins show, with a margin."""
        shown = [entr(self.masses(step / k)).sum() - np.log(k) for k in (1, FINER // 2, FINER)]
        return float(shown[0] - shown[2] + abs(shown[1] - shown[2]))


def on_lattices(span: Span, law: Additive, marks: Floats, tol: float) -> Iterator[Capacity]:
    """Yield the bounds from ever finer lattices, between the ends of the sorted inputs `marks`."""
    x = np.linspace(marks[0], marks[-1], FIRST_STEPS + 1)
    p: Floats = np.ones(len(x))
    while len(x) + law.width / (step := x[1] - x[0]) < MAX_BINS:
        halved = np.linspace(x[0], x[-1], 2 * len(x) - 1)
        if (excess := span.excess(np.r_[halved, marks]))[: len(halved) : 2].min() >= 0:
            return
        own, loss = excess[: len(halved) : 2], law.binning_loss(step)
        lattice = Convolution(law.masses(step), law.masses(step, 0.5), len(x))
        p = lattice.best_input(own, max(SOLVER * tol, loss / 2), p)

        at_points, between = lattice.divergences(p), lattice.divergences(p, is_shifted=True)[:-1]
        every = np.interp(halved, x, at_points)
        every[1::2] = between
        ripple = np.abs(between - (at_points[:-1] + at_points[1:]) / 2)
        every[1::2] += ripple  # the most of an interval need not lie at its middle
        upper, gamma = dual_bound(np.r_[every, np.interp(marks, halved, every)] + loss, excess)
        yield Capacity(float(p @ at_points), upper, p, gamma, False, x)
        x, p = halved, np.interp(halved, x, p)


class Convolution:
    """The lattice's channel. `masses` is a row of W, and `shifted` that of half a step further."""

    def __init__(self, masses: Floats, shifted: Floats, inputs: int) -> None:
        self.size, self.inputs = fft.next_fast_len(inputs + len(masses), real=True), inputs
        self.spectra, self.entropy = fft.rfft([masses, shifted], self.size), entr(masses).sum()

    def divergences(self, p: Floats, is_shifted: bool = False) -> Floats:
        """Return −H(W_x) − Σ_y W(y | x) ln q(y) for each input, in nats."""
        q = fft.irfft(fft.rfft(p, self.size) * self.spectra[0], self.size)
        log_q = fft.rfft(np.log(np.maximum(q, 1e-16)))  # below that, the transform only rounds
        cross = fft.irfft(log_q * self.spectra[int(is_shifted)].conj(), self.size)
        return -self.entropy - cross[: self.inputs]

    def best_input(self, excess: Floats, gap: float, p: Floats) -> Floats:
        """Improve p by Blahut–Arimoto's update with momentum, until its duality gap is `gap`.

        `core.arimoto` keeps every probability above a floor, which here would outweigh the tail.
        """
        p = behind = tilt(np.log(p + TINY), excess)
        run = 0
        for step in range(UPDATES):
            divergences = self.divergences(p)
            if not step % 10 and dual_bound(divergences, excess).value - p @ divergences <= gap:
                break
            ahead = tilt(np.log(p + TINY) + divergences, excess) + TINY
            run = run + 1 if (ahead - behind) @ divergences > 0 else 0
            momentum = run / (run + 3) * np.log(ahead / (behind + TINY))
            p, behind = tilt(np.log(ahead) + momentum, excess), ahead
        return p
