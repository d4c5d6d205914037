"""The parameters of method `continuous`. docs/parameters.md explains each.

The defaults were chosen on the channels that benchmarks/ranges.py lists as `KNOWN`.
"""

from pydantic import Field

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
