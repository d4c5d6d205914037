"""What is returned for a channel whose law is known."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.record import Record


class ConvergenceWarning(RuntimeWarning):
    """The solver stopped with its two bounds further apart than asked."""


@dataclass(frozen=True, eq=False, repr=False)
class Capacity(Record):
    """What `capacity` and `blahut_arimoto` return.

    Attributes:
        lower, upper: Bounds on the capacity, whether or not they converged. `upper` is infinite
            (null in JSON) if none was found.
        inputs, probabilities: The input distribution that achieves `lower`. For a matrix, `inputs`
            are the rows' numbers from 0; with `complex_inputs`, radii with a uniform phase.
        gamma: The budget's Lagrange multiplier.
        converged: The bounds are within `tol`.
        certified: The bounds are proven, in ball arithmetic.
        notes: What limits them, such as the range that was searched.
        unit: "nats" or "bits", per channel use.
    """

    HEADLINE = ("lower", "upper")
    IN_UNIT = ("lower", "upper", "gamma")
    ARRAYS = ("inputs", "probabilities")

    lower: float
    upper: float
    probabilities: Floats
    gamma: float
    converged: bool
    inputs: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    certified: bool = False
    complex_inputs: bool = False

    def __repr__(self) -> str:
        shown = ("lower", "upper", "unit", "converged", "certified")
        return f"Capacity({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def in_bits(self) -> Self:
        """A copy with the bounds and γ divided by ln 2. Certified bounds are rounded outwards."""
        found = super().in_bits()
        if found is self or not self.certified:
            return found
        return replace(found, lower=found.lower * (1 - 2**-50), upper=found.upper * (1 + 2**-50))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, under the version of the format."""
        content = {k: v for k, v in super().to_dict().items() if k not in ("seed", "environment")}
        return content | ({"upper": None} if math.isinf(self.upper) else {})

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """The inverse of `to_dict`."""
        found = super().from_dict(content)
        return replace(found, upper=math.inf) if content["upper"] is None else found
