"""What is known of a built-in channel with memory, from its law."""

from typing import Any, NamedTuple

import numpy as np

from capbound import channels
from capbound.bounds import memory
from capbound.core.laws import ColouredNoise, Taps
from capbound.exact.trellis import forward_recursion


class KnownRates(NamedTuple):
    capacity_low: float
    capacity_high: float
    true_independent: float  # uniform inputs; for coloured noise, Gaussian ones


def known_values(
    name: str, setup: dict[str, Any], snr_db: float | None, feedback: bool
) -> KnownRates:
    """Return the known rates of a channel with memory, in nats.

    For coloured noise, the capacity is that of a continuous input.
    """
    module = channels.family(name)
    own = module.Setup(**setup)
    law = module.law(own, snr_db)
    if isinstance(law, ColouredNoise):
        noise = memory.noise_spectrum(law)
        capacity = memory.kim_feedback(law) if feedback else memory.water_filling(noise, law.power)
        return KnownRates(capacity, capacity, memory.white_input_rate(noise, law.power))
    link = module.channel(own, snr_db)
    independent, _ = forward_recursion(link, law, np.random.default_rng(0))
    if hasattr(module, "capacity"):
        low, high = module.capacity(own, feedback)
        return KnownRates(low or independent, high, independent)
    if getattr(module, "INDEPENDENT_IS_BEST", False):
        return KnownRates(independent, independent, independent)
    most = float(np.log(len(link.inputs)))
    if isinstance(law, Taps) and not feedback:  # any input of unit power, not only ±1
        most = min(most, memory.water_filling(law.sigma**2 / memory.power_gain(law.taps), 1.0))
    return KnownRates(independent, most, independent)
