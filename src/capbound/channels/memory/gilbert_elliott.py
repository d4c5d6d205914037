"""A binary symmetric channel whose flip probability follows a Markov chain of two states.

The noise does not depend on the input, so independent uniform inputs achieve the capacity, with
feedback or without.
"""

from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from capbound.core.arrays import Flags, Floats
from capbound.core.laws import StateTable
from capbound.core.link import ChannelWithMemory
from capbound.core.section import Number, Section

TITLE, AXIS = "Gilbert–Elliott", None
INDEPENDENT_IS_BEST = True
Probability = Annotated[Number, Field(gt=0, lt=1)]


class Setup(Section):
    to_bad: Probability = 0.1
    to_good: Probability = 0.3
    good_flips: Probability = 0.1
    bad_flips: Probability = 0.4


def channel(setup: Setup, level: None) -> ChannelWithMemory:
    def start(n: int, rng: np.random.Generator) -> Flags:
        return rng.random((n, 1)) < setup.to_bad / (setup.to_bad + setup.to_good)

    def step(bad: Flags, x: Floats, rng: np.random.Generator) -> tuple[Flags, Flags]:
        flipped = rng.random(x.shape) < np.where(bad, setup.bad_flips, setup.good_flips)
        moves = rng.random(x.shape) < np.where(bad, setup.to_good, setup.to_bad)
        return bad ^ moves, (x > 0) ^ flipped

    return ChannelWithMemory.from_steps(start, step, [0, 1])


def law(setup: Setup, level: None) -> StateTable:
    def outcomes(x: int, bad: int) -> list[tuple[float, int, int]]:
        flip = setup.bad_flips if bad else setup.good_flips
        move = setup.to_good if bad else setup.to_bad
        flips, moves = enumerate((1 - flip, flip)), enumerate((1 - move, move))
        return [(p * q, x ^ f, bad ^ m) for (f, p), (m, q) in product(flips, moves)]

    return StateTable.of_bits(outcomes)
