"""The parameters that the methods share. docs/parameters.md explains each.

The defaults were chosen on the paper's three scalar channels.
"""

from typing import Annotated

from pydantic import Field

from capbound.core.section import Count, Natural, Number, Section

MIN_SYMBOLS = 2000  # of a recording

Fraction = Annotated[Number, Field(gt=0, le=1)]
Samples = Annotated[Count, Field(le=100_000_000)]
Width = Annotated[Count, Field(le=4096)]


class Factored(Section):
    """The factored critic and its batch. `critics.py` says when the sizes double."""

    width: Width = 32
    features: Width = 16
    frequencies: Natural = Field(8, le=4096)
    batch: Count = Field(512, le=1_000_000)


class Sampling(Section):
    samples: Samples = 4_000_000
    thinning: Count = 16


class Receiver(Section):
    """The receiver of a rate. Its defaults were chosen on benchmarks/recordings.py."""

    max_memory: Natural = Field(64, le=512)
    hypotheses: Count = Field(256, le=4096)
    width: Count = Field(64, le=1024)
    steps: Natural = 600
    stretches: Count = Field(32, ge=8, le=1024, multiple_of=2)
    training_rows: Count = Field(100_000, ge=1000, le=2_000_000)
    symbols: Count = Field(500_000, ge=MIN_SYMBOLS, le=10_000_000)
