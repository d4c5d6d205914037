"""Non-coherent Rayleigh fading: Y = HX + Z, with H ~ CN(0, 1) unknown and Z ~ CN(0, σ²).

E|X|² ≤ P = 1, and the SNR is 10 log₁₀(P/σ²). The phase carries nothing, so the input here is |X|
and the output is |Y|², which is exponential with mean |X|² + σ².
"""

import numpy as np
from pydantic import Field

from capbound.core.channel import MAX_INPUTS, Channel, NormCost
from capbound.core.laws import LineLaw
from capbound.core.region import Region
from capbound.core.section import Count, Positive, Section

TITLE = "Non-coherent Rayleigh fading"
AXIS, LABEL = "snr_db", r"SNR $= P/\sigma^2$ (dB)"
SWEEP = [0, 5, 10]


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)
    extent: Positive = 3.5


def channel(setup: Setup, snr_db: float) -> Channel:
    noise = 10 ** (-snr_db / 10)
    inputs = np.linspace(0, setup.extent, setup.inputs)[:, None]
    return Channel(
        lambda x, rng: rng.exponential(x**2 + noise), inputs, NormCost(2), 1.0, Region(low=0.0)
    )


def law(setup: Setup, snr_db: float) -> LineLaw:
    noise = 10 ** (-snr_db / 10)
    return LineLaw(  # the nodes are even in ln y, so each has the weight y
        nodes=lambda low, high, fineness: np.exp(
            np.arange(np.log(noise) - 25, np.log(high**2 + noise) + 4, 0.2 / fineness)
        ),
        log_weight=lambda y, x: np.log(y) - y / (x**2 + noise),
    )
