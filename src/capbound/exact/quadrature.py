"""The quadrature that suits a law."""

from capbound.core.laws import LineLaw, RingLaw
from capbound.exact.line import LineQuadrature
from capbound.exact.rings import RingQuadrature


def quadrature(law: LineLaw | RingLaw, fineness: float = 1.0) -> LineQuadrature | RingQuadrature:
    if isinstance(law, LineLaw):
        return LineQuadrature(law, fineness)
    if isinstance(law, RingLaw):
        return RingQuadrature(law, fineness)
    raise ValueError(f"there is no quadrature for a {type(law).__name__}")
