"""The true dual bound of the q that the method `continuous` learned, where it searched."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.discrete import DiscreteChannel
from capbound.core.dual import dual_bound
from capbound.core.laws import LineLaw, OutOfReachError, RingLaw
from capbound.core.region import Region
from capbound.core.result import Result
from capbound.exact.audit import ALL, Audit, audit
from capbound.exact.rings import RingQuadrature


def audit_range(result: Result, channel: Channel, law: LineLaw | RingLaw, fineness: float) -> Audit:
    """As `audit`, for a q whose atoms may stand for rings."""
    search, atoms, weights = result.search, result.atoms, result.atom_weights
    if search is None or atoms is None or weights is None:
        raise OutOfReachError("q is a Gaussian mixture, and not the output of some inputs")
    over = ALL if search["reach"] is None else f"inputs that cost up to {search['reach']:.3g}"
    if isinstance(law, RingLaw) and (result.law or {}).get("kind") == "rings":
        fine, coarse = (_on_rings(channel, law, atoms[:, 0], weights, fineness / k) for k in (1, 2))
        return Audit(fine, abs(fine - coarse), over, fine)
    low, high = search["low"][0], search["high"][0]
    region = Region(radius=high) if isinstance(law, RingLaw) else Region(low, high)
    found = audit(replace(result, inputs=atoms), replace(channel, region=region), law, fineness)
    assert found is not None
    return found._replace(over=over)


def _on_rings(channel: Channel, law: RingLaw, radii: Floats, p: Floats, fineness: float) -> float:
    """Under a q with a uniform phase, the divergence depends on the input's amplitude alone."""
    places = np.linspace(0, len(radii) - 1, max(int(len(radii) * fineness), 2))
    every = np.concatenate([radii, np.interp(places, np.arange(len(radii)), radii)])
    matrix, bonus = RingQuadrature(law, fineness).amplitude_channel(every / law.sigma)
    divergences = DiscreteChannel(matrix, bonus).divergences(np.pad(p, (0, len(places))))
    return dual_bound(divergences, channel.excess(np.pad(every[:, None], ((0, 0), (0, 1))))).value
