"""Photon counting: Y ~ Poisson(A X + λ) with 0 ≤ X ≤ 1. The axis is 10 log₁₀ A."""

import numpy as np
from pydantic import Field

from capbound.core.channel import MAX_INPUTS, Channel
from capbound.core.laws import LineLaw
from capbound.core.region import Region
from capbound.core.section import Count, Positive, Section

TITLE = "Poisson"
AXIS, LABEL = "snr_db", "Peak count $A$ (dB)"
SWEEP = [5, 10, 15]


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)
    dark_count: Positive = 1.0


def channel(setup: Setup, snr_db: float) -> Channel:
    peak = 10 ** (snr_db / 10)
    inputs = np.linspace(0, 1, setup.inputs)[:, None] ** 2  # the noise grows as √x
    return Channel(
        lambda x, rng: rng.poisson(peak * x + setup.dark_count).astype(float),
        inputs,
        region=Region(0.0, 1.0),
    )


def law(setup: Setup, snr_db: float) -> LineLaw:
    from scipy.special import gammaln

    peak = 10 ** (snr_db / 10)
    most = peak + setup.dark_count
    return LineLaw(
        nodes=lambda low, high, fineness: np.arange(most + 10 * np.sqrt(most) + 20),
        log_weight=lambda y, x: y * np.log(peak * x + setup.dark_count) - gammaln(y + 1),
    )
