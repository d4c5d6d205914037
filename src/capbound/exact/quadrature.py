"""The quadrature that suits a law."""

from typing import overload

from capbound.core.laws import LineLaw, RingLaw
from capbound.core.scipy_law import ScipyLaw
from capbound.exact.line import LineQuadrature
from capbound.exact.panels import PanelQuadrature
from capbound.exact.rings import RingQuadrature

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
