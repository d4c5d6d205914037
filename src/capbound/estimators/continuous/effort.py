"""How `continuous` divides its samples, and how to draw fewer."""

from math import ceil
from typing import NamedTuple

from capbound.core.method import Effort, Size
from capbound.estimators.continuous.settings import MIN_SAMPLES, Continuous


class Shares(NamedTuple):
    """The share of `samples` that each phase draws.

    To find the reach, the first four are drawn `pilot` times over again.
    """

    symmetry: float = 0.011
    trend: float = 0.022
    training: float = 0.12
    validation: float = 0.044
    pilot: float = 0.2
    survey: float = 0.012
    choosing: float = 0.03
    screening: float = 0.02
    ranking: float = 0.22
    upper: float = 0.32
    lower: float = 0.16


SHARES = Shares()
ROUNDING = 4096  # rows, by which the least sizes of groups may raise a short run


def effort(settings: Continuous, size: Size, share: float) -> Effort:
    samples = max(ceil(share * settings.samples), MIN_SAMPLES)
    return Effort({"samples": samples}, samples + ROUNDING * size.columns)
