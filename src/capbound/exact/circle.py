"""SciPy's laws of a phase. Their samples wrap round, but their densities do not."""

import math
from typing import Any

import numpy as np

from capbound.core.arrays import Floats

TURN = 2 * math.pi
CIRCULAR = ("vonmises", "wrapcauchy")


def as_observed(frozen: Any) -> Any:
    """Return the same law, on one turn of the circle if its output is a phase."""
    return OnCircle(frozen) if frozen.dist.name in CIRCULAR else frozen


class OnCircle:
    """As much of a frozen distribution as quadrature needs, for an output from 0 to 2π."""

    def __init__(self, frozen: Any) -> None:
        self.frozen, self.dist = frozen, frozen.dist
        self.args, self.kwds = frozen.args, frozen.kwds
        given = dict(zip(("shape", "loc", "scale"), frozen.args, strict=False)) | frozen.kwds
        if np.any(np.asarray(given.get("scale", 1)) != 1):
            raise ValueError(f"{frozen.dist.name} is the law of an angle in radians: give no scale")
        self.start = given.get("loc", 0)

    def support(self) -> tuple[float, float]:
        return 0.0, TURN

    def logpdf(self, y: Floats) -> Floats:
        return self.frozen.logpdf(self.start + (y - self.start) % TURN)

    def ppf(self, share: Floats) -> Floats:
        """Return places for panels: they close in on the mode, where true quantiles are slow."""
        return (self.start + np.sqrt(share) * TURN / 2) % TURN

    def isf(self, share: Floats) -> Floats:
        return (2 * self.start - self.ppf(share)) % TURN

    def rvs(self, *arguments: Any) -> Floats:
        return self.frozen.rvs(*arguments) % TURN
