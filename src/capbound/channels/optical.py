"""Optical intensity: Y = X + Z with Z ~ N(0, σ²), 0 ≤ X ≤ A and E[X] ≤ P = 1.

The SNR is 10 log₁₀(A/σ), an amplitude ratio, as in Lapidoth, Moser and Wigger (2009).
"""

from pydantic import Field

from capbound.channels._paper import as_channel
from capbound.core.channel import MAX_INPUTS, Channel
from capbound.core.laws import LineLaw, gaussian_law
from capbound.core.region import Region
from capbound.core.section import Count, Positive, Section
from capbound.paper.channels import optical

TITLE = "Optical intensity"
AXIS, LABEL = "snr_db", r"$A/\sigma$ (dB)"
SWEEP = list(range(-2, 15))


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)
    peak: Positive = 2.5


def channel(setup: Setup, snr_db: float) -> Channel:
    return as_channel(optical(snr_db, **setup.model_dump()), Region(0.0, setup.peak))


def law(setup: Setup, snr_db: float) -> LineLaw:
    return gaussian_law(setup.peak * 10 ** (-snr_db / 10))
