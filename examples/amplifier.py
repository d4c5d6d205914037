"""A simulator of your own: a saturating amplifier with impulsive noise.

capbound estimate examples/amplifier.py:channel
capbound estimate examples/amplifier.py:amplifier --at 15 --refine
"""

import numpy as np
from numpy.typing import NDArray

import capbound

Array = NDArray[np.float64]


def amplifier(snr_db: float) -> capbound.Channel:
    def sample(x: Array, rng: np.random.Generator) -> Array:
        return np.tanh(x) + 10 ** (-snr_db / 20) * rng.standard_t(3, x.shape)

    return capbound.Channel.from_function(
        sample, np.linspace(-3, 3, 21), cost=np.square, budget=1.0, input_range=(-3, 3)
    )


channel = amplifier(10)
