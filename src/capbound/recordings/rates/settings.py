"""The parameters of a rate. docs/parameters.md explains each.

The defaults were chosen on the recordings of benchmarks/recordings.py.
"""

from pydantic import Field

from capbound.core.section import Count, Natural, Section

MIN_SYMBOLS = 2000


class Receiver(Section):
    max_memory: Natural = Field(64, le=512)
    hypotheses: Count = Field(256, le=4096)
    width: Count = Field(64, le=1024)
    steps: Natural = 600
    stretches: Count = Field(32, ge=8, le=1024, multiple_of=2)
    training_rows: Count = Field(100_000, ge=1000, le=2_000_000)
    symbols: Count = Field(500_000, ge=MIN_SYMBOLS, le=10_000_000)
