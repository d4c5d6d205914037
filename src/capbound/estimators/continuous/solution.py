"""What a search for p and q on the model yields."""

from typing import NamedTuple

from capbound.core.arrays import Floats
from capbound.estimators.continuous.divergence import Reference
from capbound.estimators.inputs.laws import Law, Points


class Solution(NamedTuple):
    law: Law
    q: Reference
    upper: float  # the dual bound of q, were the model right
    gamma: float
    starts: Floats  # inputs near which the worst for q may lie
    atoms: Points | None = None  # the inputs whose outputs make up q, if there are such
