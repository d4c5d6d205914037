"""What is known of the built-in channels with memory, from their laws, in nats per use."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from capbound import channels
from capbound.core.arrays import Floats
from capbound.core.laws import ColouredNoise, StateTable, Taps
from capbound.core.link import ChannelWithMemory

# ---- The rate of independent, uniform inputs to a finite-state channel (Arnold et al. 2006)

EDGE = 256  # uses in which the belief forgets its start


def forward_recursion(
    link: ChannelWithMemory,
    law: StateTable | Taps,
    rng: np.random.Generator,
    chains: int = 512,
    length: int = 4096,
) -> tuple[float, float]:
    """The mean of log p(y | x) − log p(y) over simulated chains, and its standard error."""
    sent = rng.integers(len(link.inputs), size=(chains, length))
    y = link.sample(link.inputs[sent], rng)[..., 0]
    known: Floats = np.ones((chains, law.branches(y[:, 0]).shape[2]))
    unknown = known
    totals = np.zeros(chains)
    for t in range(length):
        branches = law.branches(y[:, t])
        known, given_x = _advance(known, branches[np.arange(chains), sent[:, t]])
        unknown, overall = _advance(unknown, branches.mean(axis=1))
        totals += (t >= EDGE) * np.log(given_x / overall)
    rates = totals / (length - EDGE)
    return float(rates.mean()), float(rates.std(ddof=1) / np.sqrt(chains))


def _advance(belief: Floats, branches: Floats) -> tuple[Floats, Floats]:
    """The belief about the next state, and the likelihood of this output."""
    joint = (belief[:, None] @ branches)[:, 0]
    likelihood = joint.sum(axis=1)
    return joint / likelihood[:, None], likelihood


# ---- Gaussian channels with memory, in nats per use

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


# ---- The known values of each channel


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
        noise = noise_spectrum(law)
        capacity = kim_feedback(law) if feedback else water_filling(noise, law.power)
        return KnownRates(capacity, capacity, white_input_rate(noise, law.power))
    link = module.channel(own, snr_db)
    independent, _ = forward_recursion(link, law, np.random.default_rng(0))
    if hasattr(module, "capacity"):
        low, high = module.capacity(own, feedback)
        return KnownRates(low or independent, high, independent)
    if getattr(module, "INDEPENDENT_IS_BEST", False):
        return KnownRates(independent, independent, independent)
    most = float(np.log(len(link.inputs)))
    if isinstance(law, Taps) and not feedback:  # any input of unit power, not only ±1
        most = min(most, water_filling(law.sigma**2 / power_gain(law.taps), 1.0))
    return KnownRates(independent, most, independent)
