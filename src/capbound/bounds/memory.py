"""Gaussian channels with memory, in nats per use."""

import numpy as np
from scipy.optimize import brentq

from capbound.core.arrays import Floats
from capbound.core.laws import ColouredNoise

FREQUENCIES = (np.arange(20_000) + 0.5) * np.pi / 20_000  # the midpoint rule on (0, π)


def power_gain(taps: Floats | list[float]) -> Floats:
    """|H(e^{jω})|² from 0 to π."""
    return np.abs(np.polyval(taps, np.exp(1j * FREQUENCIES))) ** 2


def noise_spectrum(law: ColouredNoise) -> Floats:
    return power_gain([1, law.a]) / power_gain([1, law.b])


def white_input_rate(noise: Floats, power: float) -> float:
    """Return the rate of independent Gaussian inputs in nats, for a noise spectrum that is referred
    to the input.
    """
    return float(np.log1p(power / noise).mean() / 2)


def water_filling(noise: Floats, power: float) -> float:
    """The capacity without feedback (Shannon 1949)."""
    highest = np.median(noise) + 3 * power
    level = brentq(lambda top: np.maximum(top - noise, 0).mean() - power, 0, highest)
    return float(np.log(np.maximum(level / noise, 1)).mean() / 2)


def kim_feedback(law: ColouredNoise) -> float:
    """−ln r, where P r² = (1 − r²)(1 + s a r)²/(1 + s b r)² and s = sign(b − a) (Kim 2010)."""
    s = np.sign(law.b - law.a)

    def balance(r: float) -> float:
        return law.power * r**2 - (1 - r**2) * ((1 + s * law.a * r) / (1 + s * law.b * r)) ** 2

    return float(-np.log(brentq(balance, 0, 1)))
