"""Nonlinear phase noise, Eq. (10): X_{k+1} = X_k exp(j γL |X_k|²/K) + N_{k+1}, k = 0 … K − 1.

Inputs and outputs are divided by √P, so the budget is E|X|² ≤ 1.

The noise is circular, so it may be drawn in the frame that turns with the signal. There the
signal is x + W_k, for a random walk W, and the K turns add up to one:

    Y = (x + W_K) exp(j (γL/K) Σ_{k<K} |x + W_k|²).

This is the recursion itself, path by path, without a sine and a cosine at every step.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.laws import RingLaw
from capbound.core.region import Region
from capbound.core.section import Count, Number, Positive, Section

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
        """γLP: the turn, in radians, of a signal of this power."""
        return self.nonlinearity * self.length_km * 1e-3 * 10 ** (power_dbm / 10)

    def sigma(self, power_dbm: float) -> float:
        return 10 ** ((self.noise_dbm - power_dbm) / 20)


def channel(setup: Setup, power_dbm: float) -> Channel:
    axis = np.linspace(-setup.extent, setup.extent, setup.inputs)
    inputs = np.array([(re, im) for re in axis for im in axis])
    sample = Differentiable(
        partial(random_walk, setup.sigma(power_dbm), setup.segments),
        partial(propagate, setup.phase(power_dbm)),
    )
    return Channel(sample, inputs, NormCost(2), 1.0, Region(), is_complex=True)


def random_walk(sigma: float, segments: int, n: int, rng: np.random.Generator) -> Floats:
    """All that Y needs of W, in five columns: W_K, and the means of W_k and |W_k|² over k < K."""
    walk, total, energy = np.zeros((3, 2, n), np.float32)
    for _ in range(segments):
        total += walk
        energy += walk * walk
        walk += circular_normal(n, rng)
    step = sigma / np.sqrt(segments)
    means = np.vstack([step * total, step**2 * energy.sum(axis=0)]) / segments
    return np.vstack([step * walk, means]).T


def circular_normal(n: int, rng: np.random.Generator) -> Floats:
    """Both parts of CN(0, 1), shape (2, n), by Box–Muller: faster than NumPy's own normals."""
    bits = rng.integers(2**64, size=n, dtype=np.uint64).view(np.uint32).reshape(2, n)
    uniform = ((bits >> 8).view(np.int32).astype(np.float32) + 1) * 2.0**-24
    radius, angle = np.sqrt(-np.log(uniform[0])), 2 * np.pi * uniform[1]
    return radius * np.array([np.cos(angle), np.sin(angle)])


def propagate(phase: float, x: Any, walk: Any, xp: Any) -> Any:
    """Y from x and the columns of `random_walk`."""
    re, im = x[:, 0], x[:, 1]
    turn = phase * (re * (re + 2 * walk[:, 2]) + im * (im + 2 * walk[:, 3]) + walk[:, 4])
    re, im, cos, sin = re + walk[:, 0], im + walk[:, 1], xp.cos(turn), xp.sin(turn)
    return xp.stack([re * cos - im * sin, re * sin + im * cos], 1)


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
