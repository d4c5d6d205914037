"""Nonlinear phase noise, Eq. (10): X_{k+1} = X_k exp(j γL |X_k|²/K) + N_{k+1}, k = 0 … K − 1.

Inputs and outputs are divided by √P, so the budget is E|X|² ≤ 1.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from capbound.channels._paper import as_channel
from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.laws import RingLaw
from capbound.core.region import Region
from capbound.core.section import Count, Number, Positive, Section
from capbound.paper.channels import nlpn, nonlinear_phase

TITLE = "Nonlinear phase noise"
AXIS, LABEL = "power_dbm", "Power $P$ (dBm)"
SWEEP = [-20, -17.5, -15, -12.5, -10, -7.5, -5]
CHANGES = {
    "ndt": {
        # 81 inputs leave each few samples a step, so the game takes smaller steps.
        "fast": {
            "samples": 16_000_000,
            "steps": 500,
            "ndt_learning_rate": 0.002,
            "ndt_reach": 8.0,
            "ndt_shift": 0.3,
            "weight_step": 0.03,
            "weight_floor": 0.0005,
            "tuning": 200,
            "atoms": 4096,
        },
        "paper": {"steps": 2500, "width": 150},  # Table I, case (iv)
    },
    # The inputs share each draw of the noise, so samples are cheap.
    "mixture": {"samples": 24_000_000, "thinning": 6},
}


class Setup(Section):
    inputs: Count = Field(9, ge=2, le=64)  # along each axis
    extent: Positive = 1.75
    segments: Count = 50
    noise_dbm: Number = Field(-21.3, ge=-100, le=100)
    nonlinearity: Number = Field(1.27, ge=0)  # rad/km/W
    length_km: Positive = 5000.0

    def phase(self, power_dbm: float) -> float:
        return nonlinear_phase(self.nonlinearity, self.length_km, power_dbm)

    def sigma(self, power_dbm: float) -> float:
        """Return the standard deviation of all the noise, for a signal of unit power."""
        return 10 ** ((self.noise_dbm - power_dbm) / 20)


def channel(setup: Setup, power_dbm: float) -> Channel:
    return as_channel(nlpn(power_dbm, **setup.model_dump()), Region())


def law(setup: Setup, power_dbm: float) -> RingLaw:
    eta = setup.phase(setup.noise_dbm)
    return RingLaw(setup.sigma(power_dbm), partial(harmonic, eta, setup.segments), 80, eta)


def harmonic(
    eta: float, segments: int, m: Indices, r: Floats, rho: float
) -> NDArray[np.complexfloating]:
    """F_m = b exp(−a r² − c ρ²) I_m(2 b r ρ), for η = γLσ². Each segment updates a, b and c."""
    from scipy.special import ive  # here, so that training does not load SciPy for it

    kick = 1j * m * eta / segments
    a, b, c = segments + 0 * kick, segments + 0 * kick, segments + kick
    for _ in range(segments - 1):
        t = a + segments + kick
        a, b, c = segments - segments**2 / t, segments * b / t, c - b * b / t
    z = 2 * b * r * rho
    return np.asarray(b * np.exp(np.abs(z.real) - a * r**2 - c * rho**2) * ive(m, z), complex)
