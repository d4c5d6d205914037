"""The true dual bound of a learned reference distribution.

Where q is the output of scattered complex inputs, those first move to rings 0.075 σ apart. The
bound holds for that q as for any other.
"""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, NormCost
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import dual_bound, lagrangian
from capbound.core.laws import LineLaw, OutOfReachError, RingLaw
from capbound.core.region import Region
from capbound.core.result import Result
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import Law, quadrature
from capbound.exact.rings import RingQuadrature

ALL = "all inputs"


class Audit(NamedTuple):
    upper: float  # a real upper bound on the capacity with inputs from `over`
    error: float  # its change at half the fineness
    over: str
    grid_upper: float | None  # the same on the estimator's grid: what `Result.upper` estimates


def audit(result: Result, channel: Channel, law: Law, fineness: float) -> Audit | None:
    """Eq. (2) by quadrature on the channel's law, for the q behind a result.

    Args:
        fineness: A factor on the density of the quadrature's nodes and inputs.

    Returns:
        None if the result has no q with a density, as under a direct transformer.
    """
    if result.search is not None:
        return _over_range(result, channel, law, fineness)
    if (reference := _reference(result, channel)) is None:
        return None
    channel, atoms, weights = reference

    def bounds(fineness: float) -> tuple[float, float, str]:
        rule = quadrature(law, fineness)
        dense, over = rule.continuum(channel)
        x, n = np.vstack([channel.inputs, dense]), len(channel.inputs)
        divergences, excess = rule.divergences(x, atoms, weights), channel.excess(x)
        on_grid = dual_bound(divergences[:n], excess[:n])
        return dual_bound(divergences, excess).value, on_grid.value, over

    upper, grid_upper, over = bounds(fineness)
    if over != ALL and (both := _on_whole_line(channel, law, atoms, weights, fineness)):
        return Audit(both[0], abs(both[0] - both[1]), ALL, grid_upper)
    return Audit(upper, abs(upper - bounds(fineness / 2)[0]), over, grid_upper)


def grid_bound(result: Result, channel: Channel, law: Law) -> float | None:
    """`Audit.grid_upper` alone, which on the fibre takes a fraction of the time."""
    if (reference := _reference(result, channel)) is None:
        return None
    channel, atoms, weights = reference
    divergences = quadrature(law, 1.0).divergences(channel.inputs, atoms, weights)
    return dual_bound(divergences, channel.excess()).value


def grid_capacity(channel: Channel, law: Law) -> float:
    """Blahut–Arimoto on the channel's own inputs, to 10⁻⁶ nats."""
    matrix = quadrature(law, 1.0).transition_matrix(channel.inputs)
    return solve(matrix, channel.excess(), 1e-6).upper


def _reference(result: Result, channel: Channel) -> tuple[Channel, Floats, Floats] | None:
    """The channel on the result's grid, and the inputs and weights whose output is q."""
    channel = channel.with_inputs(result.inputs.reshape(len(result.inputs), -1))
    if result.atoms is not None and result.atom_weights is not None:
        return channel, result.atoms, result.atom_weights / result.atom_weights.sum()
    if result.lower is not None and result.probabilities is not None:
        return channel, channel.inputs, result.probabilities
    return None


def _on_whole_line(
    channel: Channel, law: Law, atoms: Floats, weights: Floats, fineness: float
) -> list[float] | None:
    """Return the bound over all real inputs at this fineness and at half of it, or None where the
    tail argument does not apply.
    """
    if not isinstance(law, LineLaw) or law.sigma is None or channel.cost != NormCost(2):
        return None
    assert channel.budget is not None
    problem = (law.sigma, channel.budget, channel.inputs[:, 0], atoms[:, 0], weights)
    try:
        return [WholeLine(*problem, law.sigma / (k * fineness)).least_bound() for k in (4, 2)]
    except OutOfReachError:
        return None


def _over_range(result: Result, channel: Channel, law: Law, fineness: float) -> Audit:
    """Return the exact bound for the method `continuous`, over the inputs that it searched.

    Its atoms may stand for rings.
    """
    search, atoms, weights = result.search or {}, result.atoms, result.atom_weights
    if atoms is None or weights is None:
        raise OutOfReachError("q is a Gaussian mixture, and not the output of some inputs")
    over = ALL if search["reach"] is None else f"inputs that cost up to {search['reach']:.3g}"
    if isinstance(law, RingLaw) and (result.law or {}).get("kind") == "rings":
        fine, coarse = (_on_rings(channel, law, atoms[:, 0], weights, fineness / k) for k in (1, 2))
        return Audit(fine, abs(fine - coarse), over, None)
    low, high = search["low"][0], search["high"][0]
    region = Region(radius=high) if isinstance(law, RingLaw) else Region(low, high)
    found = audit(
        replace(result, inputs=atoms, search=None), replace(channel, region=region), law, fineness
    )
    assert found is not None
    return found._replace(over=over, grid_upper=None)


def _on_rings(channel: Channel, law: RingLaw, radii: Floats, p: Floats, fineness: float) -> float:
    """Return the dual bound of a q with a uniform phase, under which the divergence depends on the
    input's amplitude alone.
    """
    places = np.linspace(0, len(radii) - 1, max(int(len(radii) * fineness), 2))
    every = np.concatenate([radii, np.interp(places, np.arange(len(radii)), radii)])
    matrix, bonus = RingQuadrature(law, fineness).amplitude_channel(every / law.sigma)
    divergences = DiscreteChannel(matrix, bonus).divergences(np.pad(p, (0, len(places))))
    return dual_bound(divergences, channel.excess(np.pad(every[:, None], ((0, 0), (0, 1))))).value


# ---- The dual bound over every real input, for Y = X + N(0, σ²) with E[X²] ≤ P
#
# A q that was learned on a grid falls off as fast as the noise does, so far inputs have a
# divergence that no γ can pay for. Gaussian tails beyond the grid mend that.
#
# Let φ_v be the density of N(0, v), let w rise from 0 to 1 across each end of the grid, and let q′
# ∝ q + a w φ_v. Any a and v give a valid bound, and the best of 49 pairs is taken.
#
# 1. There is an m > 0 with q′ ≥ m φ_v everywhere. On the quadrature's nodes, m is read off. Beyond
# them w only rises, so its value at the last node serves. 2. Hence D(f_x ‖ q′) ≤ ½ ln(v/σ²) + (x² +
# σ²)/2v − ½ − ln m, for every x. 3. For γ ≥ 1/2v, this envelope less γ (x² − P) falls with |x|. Its
# value at a point X, which is 8 √P beyond the grid, thus bounds the supremum over all |x| ≥ X. 4.
# For |x| ≤ X, the divergence is computed at inputs σ/64 apart. The bound is the larger part.

HEIGHTS = (0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0)  # any is valid, and the best is taken
WIDENINGS = (1.0, 1.04, 1.1, 1.2, 1.4, 2.0, 4.0)  # of the variance of q
MAX_NODES = 4000  # limits the time
SPAN = 9  # deviations of the noise, beyond which its density does not count


def normal(y: Floats, variance: float) -> Floats:
    return np.exp(-(y**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


class Tails(NamedTuple):
    """height · N(y; 0, variance), faded in beyond the ends of the grid."""

    height: float
    variance: float


class WholeLine:
    """Quadrature for inputs out to `far`, and a closed-form envelope for all that lie beyond."""

    def __init__(
        self, sigma: float, power: float, grid: Floats, atoms: Floats, weights: Floats, step: float
    ) -> None:
        """Set up q = Σ weights · f_atom, on output nodes that lie `step` apart."""
        self.sigma, self.power, self.step = sigma, power, step
        self.far = float(np.abs(grid).max() + 8 * np.sqrt(power))
        end = max(self.far, np.abs(atoms).max()) + SPAN * sigma
        if 2 * end / step > MAX_NODES:
            raise OutOfReachError("the SNR is too high for quadrature over all inputs")
        self.y = y = step * np.arange(-np.ceil(end / step), np.ceil(end / step) + 1)
        self.q = weights @ normal(y - atoms[:, None], sigma**2)
        self.gate = ndtr((y - grid.max()) / sigma) + ndtr((grid.min() - y) / sigma)
        self.entropy = np.log(2 * np.pi * math.e * sigma**2) / 2

    def with_tails(self, tails: Tails) -> tuple[Floats, float]:
        """The new reference q′ at the nodes, and an m with q′ ≥ m · N(0, variance) everywhere."""
        bell = normal(self.y, tails.variance) + 1e-300
        density = self.q + tails.height * self.gate * bell
        beyond_nodes = 2 * tails.height * ndtr(-self.y[-1] / np.sqrt(tails.variance))
        total = self.step * density.sum() + beyond_nodes
        least = min((density / bell).min(), tails.height * self.gate[[0, -1]].min())
        return np.maximum(density / total, 1e-300), max(float(least / total), 1e-300)

    def envelope(self, x: float, variance: float, m: float) -> float:
        """D(f_x ‖ q′) ≤ D(f_x ‖ N(0, variance)) − ln m."""
        cross = (np.log(2 * np.pi * variance) + (x**2 + self.sigma**2) / variance) / 2
        return float(cross - self.entropy - np.log(m))

    def bound(self, tails: Tails, between: int) -> float:
        """Eq. (2) for q′, with `between` inputs for each node."""
        q, m = self.with_tails(tails)
        half = int(SPAN * self.sigma / self.step)
        inputs, divergences = [[self.far]], [[self.envelope(self.far, tails.variance, m)]]
        for shift in self.step * np.arange(between) / between:
            kernel = normal(self.step * np.arange(-half, half + 1) - shift, self.sigma**2)
            inputs.append(self.y[half:-half] + shift)
            divergences.append(-self.entropy - self.step * np.correlate(np.log(q), kernel))
        values, excess = np.concatenate(divergences), np.concatenate(inputs) ** 2 - self.power
        # From this γ upward, the envelope's Lagrangian falls with |x|: `far` stands for all beyond.
        gamma = max(dual_bound(values, excess).gamma, 1 / (2 * tails.variance))
        return float(lagrangian(values, excess, gamma).max())

    def least_bound(self) -> float:
        """Return the least dual bound that a search over the tails of q finds, in nats.

        Any tails give a bound, so a search that misses the best ones only loosens it.
        """
        variance = float(self.step * self.q @ self.y**2)
        choices = (Tails(h, w * variance) for h, w in product(HEIGHTS, WIDENINGS))
        return self.bound(min(choices, key=lambda tails: self.bound(tails, 1)), 16)
