"""Quadrature for a real input and output, and the choice of the quadrature that suits a law."""

from typing import overload

import numpy as np
from scipy.special import log_softmax, logsumexp

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.laws import LineLaw, OutOfReachError, RingLaw
from capbound.core.scipy_law import ScipyLaw
from capbound.exact.blahut_arimoto import solve
from capbound.exact.panels import PanelQuadrature
from capbound.exact.result import Capacity
from capbound.exact.rings import RingQuadrature

# ---- Quadrature for channels with a real input and output

MAX_NODES = 6000  # limits the memory


class LineQuadrature:
    """Sums over fixed output nodes. `fineness` scales the density of nodes and of inputs."""

    def __init__(self, law: LineLaw, fineness: float) -> None:
        self.law, self.fineness = law, fineness

    def transition_matrix(self, x: Floats) -> Floats:
        return np.exp(self._log_matrix(x, self._nodes(x)))

    def divergences(self, x: Floats, atoms: Floats, weights: Floats) -> Floats:
        """D(f_x ‖ q) for each row of x, where q = Σ weights · f_atom."""
        y = self._nodes(np.vstack([x, atoms]))
        log_q = logsumexp(self._log_matrix(atoms, y), axis=0, b=weights[:, None])
        parts = (self._log_matrix(part, y) for part in np.array_split(x, len(x) // 256 + 1))
        return np.concatenate([(np.exp(log_f) * (log_f - log_q)).sum(axis=1) for log_f in parts])

    def continuum(self, channel: Channel) -> tuple[Floats, str]:
        """The inputs that an audit maximises over, and their name."""
        if channel.region is None or not channel.region.bounded:
            return channel.inputs, "the input grid"
        count = int(max(1000, 8 * len(self._nodes(channel.inputs))) * self.fineness)
        dense = np.linspace(channel.region.low, channel.region.high, count).reshape(-1, 1)
        return dense, "all inputs"

    def capacity(self, channel: Channel, reach: float, tol: float) -> Capacity:
        """Return the capacity for a continuous input: over the whole range, or out to `reach` where
        it has no end.
        """
        assert channel.region is not None
        ends = [channel.region.low, channel.region.high]
        low, high = np.nan_to_num(ends, neginf=-reach, posinf=reach)
        count = max(int(400 * self.fineness), len(self._nodes(np.array([low, high]))) // 2)
        x = np.linspace(low, high, count + 1)[:, None]
        return solve(self.transition_matrix(x), channel.excess(x), tol)

    def _nodes(self, x: Floats) -> Floats:
        nodes = self.law.nodes(float(x.min()), float(x.max()), self.fineness)
        if len(nodes) > MAX_NODES:
            raise OutOfReachError(f"the SNR is too high for quadrature: {len(nodes)} nodes")
        return nodes

    def _log_matrix(self, x: Floats, y: Floats) -> Floats:
        return log_softmax(self.law.log_weight(y, x), axis=1)


# ---- The quadrature that suits a law

Law = LineLaw | RingLaw | ScipyLaw


@overload
def quadrature(
    law: LineLaw | RingLaw, fineness: float = 1.0
) -> LineQuadrature | RingQuadrature: ...
@overload
def quadrature(law: ScipyLaw, fineness: float = 1.0) -> PanelQuadrature: ...
def quadrature(
    law: Law, fineness: float = 1.0
) -> LineQuadrature | RingQuadrature | PanelQuadrature:
    if isinstance(law, ScipyLaw):
        return PanelQuadrature(law, fineness)
    if isinstance(law, LineLaw):
        return LineQuadrature(law, fineness)
    if isinstance(law, RingLaw):
        return RingQuadrature(law, fineness)
    raise ValueError(f"there is no quadrature for a {type(law).__name__}")
