"""The parameters of method `memory`. docs/parameters.md explains each.

The defaults were chosen on the built-in channels with memory, and on the centred filter of
benchmarks/links.py.
"""

from pydantic import Field

from capbound.core.section import Count, Natural, Positive, Section

MAX_WINDOW, MAX_WIDTH = 128, 512


class Memory(Section):
    window: Count = Field(12, le=MAX_WINDOW)
    width: Count = Field(24, le=MAX_WIDTH)
    chains: Count = Field(256, ge=32, le=4096, multiple_of=32)
    length: Count = Field(256, ge=32, le=8192, multiple_of=16)
    learning_rate: Positive = Field(0.01, le=1)
    policy_rate: Positive = Field(0.0017, le=1)
    model_rounds: Count = 6
    game_rounds: Count = 48
    search_rounds: Count = 12
    rematches: Natural = 2
    decoder_rounds: Count = 21
    precision: Positive = 0.001
    max_evaluations: Count = 3

    @property
    def checked_chains(self) -> int:
        """The blocks in which the delay is looked for."""
        return min(self.chains // 4, 64)

    @property
    def long(self) -> int:
        """The length of the blocks that are evaluated and checked."""
        return max(8 * self.length, 384)
