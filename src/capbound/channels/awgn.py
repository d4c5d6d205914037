"""Y = X + Z with Z ~ N(0, σ²) and E[X²] ≤ P = 1. The SNR is 10 log₁₀(P/σ²)."""

from pydantic import Field

from capbound.channels._paper import as_channel
from capbound.core.channel import MAX_INPUTS, Channel
from capbound.core.laws import LineLaw, gaussian_law
from capbound.core.region import Region
from capbound.core.section import Count, Positive, Section
from capbound.paper.channels import awgn

TITLE = "AWGN, mean power"
AXIS, LABEL = "snr_db", r"SNR $= P/\sigma^2$ (dB)"
SWEEP = list(range(12))


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)
    extent: Positive = 2.5


def channel(setup: Setup, snr_db: float) -> Channel:
    return as_channel(awgn(snr_db, **setup.model_dump()), Region())


def law(setup: Setup, snr_db: float) -> LineLaw:
    return gaussian_law(10 ** (-snr_db / 20))
