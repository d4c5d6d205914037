"""X = ±1 through the taps (1, −1)/√2, in white Gaussian noise. The SNR is 10 log₁₀(1/σ²)."""

import numpy as np

from capbound.channels.memory._filters import partial_response
from capbound.core.laws import Taps
from capbound.core.link import ChannelWithMemory
from capbound.core.section import Section

TITLE, AXIS = "Dicode", "snr_db"
Setup = Section


def channel(setup: Setup, snr_db: float) -> ChannelWithMemory:
    return partial_response(law(setup, snr_db))


def law(setup: Setup, snr_db: float) -> Taps:
    return Taps(np.array([1, -1]) / np.sqrt(2), sigma=10 ** (-snr_db / 20))
