"""Y = X + Z with Z ~ CN(0, σ²) and |X| ≤ A = 1. The SNR is 10 log₁₀(A²/σ²)."""

import numpy as np
from pydantic import Field

from capbound.core.arrays import real_columns
from capbound.core.channel import Channel, Differentiable
from capbound.core.laws import RingLaw
from capbound.core.region import Region
from capbound.core.section import Count, Section
from capbound.paper.channels import gaussian_noise

TITLE = "Complex AWGN, peak amplitude"
AXIS, LABEL = "snr_db", r"SNR $= A^2/\sigma^2$ (dB)"
SWEEP = [5, 10, 15]
# Whole rings tie for the maximum, and noise lifts it.
CHANGES = {"mixture": {"samples": 10_000_000}}


class Setup(Section):
    rings: Count = Field(4, le=36)  # around the origin; ring k has 6k inputs


def channel(setup: Setup, snr_db: float) -> Channel:
    rings = [
        k / setup.rings * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k))
        for k in range(1, setup.rings + 1)
    ]
    sample = Differentiable(*gaussian_noise(10 ** (-snr_db / 20) / np.sqrt(2), columns=2))
    inputs = real_columns(np.concatenate([[0], *rings]))
    return Channel(sample, inputs, region=Region(radius=1.0), is_complex=True)


def law(setup: Setup, snr_db: float) -> RingLaw:
    from scipy.special import ive

    sigma = 10 ** (-snr_db / 20)
    return RingLaw(
        sigma,
        harmonic=lambda m, r, rho: np.exp(-((r - rho) ** 2)) * ive(m, 2 * r * rho) + 0j,
        orders=int(12 / sigma) + 24,
    )
