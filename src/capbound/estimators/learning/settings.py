"""The parameters that the methods share. docs/parameters.md explains each.

The defaults were chosen on the paper's three scalar channels.
"""

from typing import Annotated

from pydantic import Field

from capbound.core.section import Count, Natural, Number, Section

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
