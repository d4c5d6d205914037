"""A simulator with memory: an echo, in a channel that saturates.

capbound estimate examples/echo.py:echo --at 6
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import capbound

Array = NDArray[np.float64]


def echo(snr_db: float) -> capbound.ChannelWithMemory:
    def sample(x: Array, rng: np.random.Generator) -> Array:
        clean = np.tanh(lfilter([0.8, 0.6], 1, x, axis=1))
        return clean + 10 ** (-snr_db / 20) * rng.standard_normal(x.shape)

    return capbound.ChannelWithMemory.from_function(sample, [-1, 0, 1])
