"""The simulators that several of these channels share."""

import numpy as np
from pydantic import Field

from capbound.core.arrays import Floats
from capbound.core.laws import ColouredNoise, Taps
from capbound.core.link import MAX_INPUTS, ChannelWithMemory
from capbound.core.section import Count, Number, Positive, Section


class NoiseSetup(Section):
    coefficient: Number = Field(0.5, gt=-1, lt=1)
    inputs: Count = Field(19, ge=2, le=MAX_INPUTS)
    extent: Positive = 3.2  # in units of √P


def coloured(law: ColouredNoise, setup: NoiseSetup) -> ChannelWithMemory:
    def step(carried: Floats, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        u = rng.standard_normal(x.shape)
        z = u + carried
        return law.a * u - law.b * z, x + z

    inputs = np.sqrt(law.power) * np.linspace(-setup.extent, setup.extent, setup.inputs)
    return ChannelWithMemory.from_steps(at_rest, step, inputs, np.square, law.power)


def partial_response(law: Taps) -> ChannelWithMemory:
    def step(before: Floats, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        recent = np.hstack([x, before])
        return recent[:, :-1], recent @ law.taps + law.sigma * rng.standard_normal(len(x))

    past = len(law.taps) - 1
    return ChannelWithMemory.from_steps(lambda n, rng: np.ones((n, past)), step, [-1, 1])


def at_rest(n: int, rng: np.random.Generator) -> Floats:
    return np.zeros((n, 1))
