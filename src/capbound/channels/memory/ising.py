"""The output is this input or the one before, by a fair coin."""

import numpy as np

from capbound.channels.memory._filters import at_rest
from capbound.core.arrays import Floats
from capbound.core.laws import StateTable
from capbound.core.link import ChannelWithMemory
from capbound.core.section import Section

TITLE, AXIS = "Ising", None
Setup = Section


def channel(setup: Setup, level: None) -> ChannelWithMemory:
    def step(before: Floats, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return x, np.where(rng.random(x.shape) < 0.5, x, before)

    return ChannelWithMemory.from_steps(at_rest, step, [0, 1])


def law(setup: Setup, level: None) -> StateTable:
    return StateTable.of_bits(lambda x, before: [(0.5, x, x), (0.5, before, x)])


def capacity(setup: Setup, feedback: bool) -> tuple[float, float]:
    """Return an interval for the capacity, in nats.

    With feedback it is max 2H(a)/(3 + a) (Elishco and Permuter 2014), which bounds the one without.
    """
    a = np.linspace(0.01, 0.99, 100_001)
    best = float((-2 * (a * np.log(a) + (1 - a) * np.log1p(-a)) / (3 + a)).max())
    return (best, best) if feedback else (0.0, best)
