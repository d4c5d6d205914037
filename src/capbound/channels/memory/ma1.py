"""Y = X + Z with E[X²] ≤ P, and Z_t = U_t + a U_{t−1} for U ~ N(0, 1). The SNR is 10 log₁₀ P."""

from capbound.channels.memory._filters import NoiseSetup, coloured
from capbound.core.laws import ColouredNoise
from capbound.core.link import ChannelWithMemory

TITLE, AXIS = "MA(1) noise", "snr_db"
Setup = NoiseSetup


def channel(setup: Setup, snr_db: float) -> ChannelWithMemory:
    return coloured(law(setup, snr_db), setup)


def law(setup: Setup, snr_db: float) -> ColouredNoise:
    return ColouredNoise(a=setup.coefficient, b=0.0, power=10 ** (snr_db / 10))
