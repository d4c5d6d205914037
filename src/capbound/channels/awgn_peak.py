"""Y = X + Z with Z ~ N(0, σ²) and |X| ≤ A = 1. The SNR is 10 log₁₀(A²/σ²)."""

from pydantic import Field

from capbound.channels._paper import as_channel
from capbound.core.channel import MAX_INPUTS, Channel
from capbound.core.laws import LineLaw, gaussian_law
from capbound.core.region import Region
from capbound.core.section import Count, Section
from capbound.paper.channels import awgn_peak

TITLE = "AWGN, peak amplitude"
AXIS, LABEL = "snr_db", r"SNR $= A^2/\sigma^2$ (dB)"
SWEEP = list(range(12))


class Setup(Section):
    inputs: Count = Field(15, ge=2, le=MAX_INPUTS)


def channel(setup: Setup, snr_db: float) -> Channel:
    return as_channel(awgn_peak(snr_db, **setup.model_dump()), Region(-1.0, 1.0))


def law(setup: Setup, snr_db: float) -> LineLaw:
    return gaussian_law(10 ** (-snr_db / 20))
