"""The parameters of method `continuous`. docs/parameters.md explains each.

The defaults were chosen on the channels that benchmarks/ranges.py lists as `KNOWN`.
"""

from math import ceil
from typing import NamedTuple

from pydantic import Field

from capbound.core.method import Effort, Size
from capbound.core.section import Count, Positive, Section
from capbound.estimators.learning.settings import Fraction, Samples, Width

MIN_SAMPLES = 20_000


class Continuous(Section):
    samples: Samples = Field(12_000_000, ge=MIN_SAMPLES)
    width: Width = 64
    components: Count = Field(24, le=256)
    model_steps: Count = 1200
    learning_rate: Fraction = 0.005
    tolerance: Positive = 0.001
    law_steps: Count = 600
    reach: Positive = 12.0
    search_rounds: Count = Field(4, le=8)
    evaluation_seconds: Positive | None = None


# ---- How `continuous` divides its samples, and how to draw fewer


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
