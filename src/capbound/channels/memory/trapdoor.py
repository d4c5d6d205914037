"""The channel holds one bit. It takes another, and gives out one of the two at random."""

from math import log

import numpy as np

from capbound.channels.memory._filters import at_rest
from capbound.core.arrays import Floats
from capbound.core.laws import StateTable
from capbound.core.link import ChannelWithMemory
from capbound.core.section import Section

TITLE, AXIS = "Trapdoor", None
Setup = Section


def channel(setup: Setup, level: None) -> ChannelWithMemory:
    def step(held: Floats, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        y = np.where(rng.random(x.shape) < 0.5, x, held)
        return held + x - y, y

    return ChannelWithMemory.from_steps(at_rest, step, [0, 1])


def law(setup: Setup, level: None) -> StateTable:
    return StateTable.of_bits(lambda x, held: [(0.5, x, held), (0.5, held, x)])


def capacity(setup: Setup, feedback: bool) -> tuple[float, float]:
    """Return an interval for the capacity, in nats.

    With feedback it is ln of the golden ratio (Permuter, Cuff, Van Roy and Weissman 2008).

    Without, the bounds in the abstract of Huleihel, Sabag, Permuter, Kashyap and Shamai,
    "Computable Upper Bounds on the Capacity of Finite-State Channels" (2021), rounded outwards.
    """
    golden = log((1 + 5**0.5) / 2)
    return (golden, golden) if feedback else (0.572 * log(2), 0.585 * log(2))
