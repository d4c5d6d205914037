"""The true dual bound of a learned reference distribution.

Where q is the output of scattered complex inputs, those first move to rings 0.075 σ apart. The
bound holds for that q as for any other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, NormCost
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import dual_bound
from capbound.core.laws import LineLaw, OutOfReachError, RingLaw
from capbound.core.region import Region
from capbound.core.result import Result
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import Law, quadrature
from capbound.exact.rings import RingQuadrature
from capbound.exact.tails import WholeLine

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
