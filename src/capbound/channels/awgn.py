"""Y = X + Z with Z ~ N(0, σ²) and E[X²] ≤ P = 1. The SNR is 10 log₁₀(P/σ²)."""

import numpy as np
from pydantic import Field

from capbound.core.channel import MAX_INPUTS, Channel, NormCost
from capbound.core.laws import LineLaw, additive_gaussian, gaussian_law
from capbound.core.region import Region
from capbound.core.section import Count, Positive, Section

TITLE = "AWGN, mean power"
AXIS, LABEL = "snr_db", r"SNR $= P/\sigma^2$ (dB)"
SWEEP = list(range(12))


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)
    extent: Positive = 2.5


def channel(setup: Setup, snr_db: float) -> Channel:
    inputs = np.linspace(-setup.extent, setup.extent, setup.inputs)[:, None]
    return Channel(additive_gaussian(10 ** (-snr_db / 20)), inputs, NormCost(2), 1.0, Region())


def law(setup: Setup, snr_db: float) -> LineLaw:
    return gaussian_law(10 ** (-snr_db / 20))
