"""A simulator of your own: a saturating amplifier with impulsive noise.

capbound estimate examples/amplifier.py:channel
capbound estimate examples/amplifier.py:amplifier --at 15 --refine
capbound estimate examples/amplifier.py:whole_range --at 15
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

import capbound

Array = NDArray[np.float64]


def sample(snr_db: float, x: Array, rng: np.random.Generator) -> Array:
    return np.tanh(x) + 10 ** (-snr_db / 20) * rng.standard_t(3, x.shape)


def amplifier(snr_db: float) -> capbound.Channel:
    """On a grid of 21 inputs."""
    inputs, limits = np.linspace(-3, 3, 21), {"cost": np.square, "budget": 1.0}
    return capbound.Channel.from_function(
        partial(sample, snr_db), inputs, input_range=(-3, 3), **limits
    )


def whole_range(snr_db: float) -> capbound.Channel:
    """With no grid."""
    return capbound.Channel.from_range(partial(sample, snr_db), -3, 3, cost=np.square, budget=1.0)


channel = amplifier(10)
