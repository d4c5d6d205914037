"""The output repeats the one before with probability α, and is otherwise the input."""

from math import log

import numpy as np
from pydantic import Field

from capbound.channels.memory._filters import at_rest
from capbound.core.arrays import Floats
from capbound.core.laws import StateTable
from capbound.core.link import ChannelWithMemory
from capbound.core.section import Number, Section

TITLE, AXIS = "POST", None


class Setup(Section):
    alpha: Number = Field(0.5, ge=0, lt=1)


def channel(setup: Setup, level: None) -> ChannelWithMemory:
    def step(before: Floats, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        y = np.where(rng.random(x.shape) < setup.alpha, before, x)
        return y, y

    return ChannelWithMemory.from_steps(at_rest, step, [0, 1])


def law(setup: Setup, level: None) -> StateTable:
    alpha = setup.alpha
    return StateTable.of_bits(lambda x, before: [(alpha, before, before), (1 - alpha, x, x)])


def capacity(setup: Setup, feedback: bool) -> tuple[float, float]:
    """Feedback gains nothing (Permuter, Asnani and Weissman 2014)."""
    value = log(1 + (1 - setup.alpha) * setup.alpha ** (setup.alpha / (1 - setup.alpha)))
    return value, value
