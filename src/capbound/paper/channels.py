"""The paper's four channels (Sec. VI), as simulators. Each has the budget P = 1, if it has one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Noise = Callable[[int, np.random.Generator], Floats]  # draws so many rows
Transmit = Callable[[Any, Any, Any], Any]  # y from x and the noise, in the module numpy or torch


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """All that Algorithm 1 knows of a channel. A complex value is two real columns.

    Attributes:
        inputs: The grid X_d, which is also X_t, with a row for each input.
        excess: c(x) − P at each; zeros if there is no cost.
        sample: Draws an output for each row of x.
        differentiable: The same simulator in two parts, if gradients can pass through it.
        last_layer: Of the transformer, which keeps its inputs within the allowed range (Table I).
        degree: Of the cost c(x) = ‖x‖^degree, if it has that form, as Eq. (8) needs.
    """

    inputs: Floats
    excess: Floats
    sample: Callable[[Floats, np.random.Generator], Floats]
    differentiable: tuple[Noise, Transmit] | None
    last_layer: Callable[[Any], Any]
    degree: int | None
    budget: float = 1.0
    is_complex: bool = False

    def outputs(self, size: int, rng: np.random.Generator) -> Floats:
        """So many for each input, with shape (inputs, size, columns)."""
        return np.stack([self.sample(np.tile(x, (size, 1)), rng) for x in self.inputs])


def awgn(snr_db: float, inputs: int, extent: float) -> ChannelModel:
    """Case (i): Y = X + Z with E[X²] ≤ P. The SNR is 10 log₁₀(P/σ²)."""
    grid = np.linspace(-extent, extent, inputs)[:, None]
    return _model(grid, *gaussian_noise(10 ** (-snr_db / 20)), lambda s: s, degree=2)


def awgn_peak(snr_db: float, inputs: int) -> ChannelModel:
    """Case (ii): Y = X + Z with |X| ≤ A = 1. The SNR is 10 log₁₀(A²/σ²)."""
    grid = np.linspace(-1, 1, inputs)[:, None]
    return _model(grid, *gaussian_noise(10 ** (-snr_db / 20)), lambda s: s.tanh(), degree=None)


def optical(snr_db: float, inputs: int, peak: float) -> ChannelModel:
    """Case (iii): Y = X + Z with 0 ≤ X ≤ A and E[X] ≤ P. The SNR is 10 log₁₀(A/σ)."""
    grid, sigma = np.linspace(0, peak, inputs)[:, None], peak * 10 ** (-snr_db / 10)
    return _model(grid, *gaussian_noise(sigma), lambda s: peak * s.sigmoid(), degree=1)


def nlpn(
    power_dbm: float,
    inputs: int,
    extent: float,
    segments: int,
    noise_dbm: float,
    nonlinearity: float,
    length_km: float,
) -> ChannelModel:
    """Case (iv): nonlinear phase noise, with inputs and outputs divided by √P."""
    axis = np.linspace(-extent, extent, inputs)
    grid = np.array([(re, im) for re in axis for im in axis])
    noise = partial(random_walk, 10 ** ((noise_dbm - power_dbm) / 20), segments)
    transmit = partial(propagate, nonlinear_phase(nonlinearity, length_km, power_dbm))
    return _model(grid, noise, transmit, lambda s: s, degree=2)


CHANNELS: dict[str, Callable[..., ChannelModel]] = {
    channel.__name__: channel for channel in (awgn, awgn_peak, optical, nlpn)
}


def model(name: str, level: float, setup: dict[str, Any]) -> ChannelModel:
    return CHANNELS[name](level, **setup)


def gaussian_noise(sigma: float, columns: int = 1) -> tuple[Noise, Transmit]:
    """Y = X + Z, with independent Z ~ N(0, σ²) in each column."""
    return lambda n, rng: rng.standard_normal((n, columns)), lambda x, z, xp: x + sigma * z


def nonlinear_phase(nonlinearity: float, length_km: float, power_dbm: float) -> float:
    """γLP: the turn, in radians, of a signal of this power. γ is in rad/km/W."""
    return nonlinearity * length_km * 1e-3 * 10 ** (power_dbm / 10)


def propagate(phase: float, x: Any, walk: Any, xp: Any) -> Any:
    """Eq. (10): X_{k+1} = X_k exp(j γL |X_k|²/K) + N_{k+1}, for k = 0 … K − 1.

    The noise is circular, so it may be drawn in the frame that turns with the signal. There the
    signal is x + W_k, for a random walk W, and the K turns add up to one:

        Y = (x + W_K) exp(j (γL/K) Σ_{k<K} |x + W_k|²).

    This is the recursion itself, path by path, without a sine and a cosine at every step.
    """
    re, im = x[:, 0], x[:, 1]
    turn = phase * (re * (re + 2 * walk[:, 2]) + im * (im + 2 * walk[:, 3]) + walk[:, 4])
    re, im, cos, sin = re + walk[:, 0], im + walk[:, 1], xp.cos(turn), xp.sin(turn)
    return xp.stack([re * cos - im * sin, re * sin + im * cos], 1)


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


def _model(
    grid: Floats,
    noise: Noise,
    transmit: Transmit,
    last_layer: Callable[[Any], Any],
    degree: int | None,
) -> ChannelModel:
    def sample(x: Floats, rng: np.random.Generator) -> Floats:
        return transmit(x, noise(len(x), rng), np)

    excess = np.linalg.norm(grid, axis=1) ** degree - 1 if degree else np.zeros(len(grid))
    parts, is_complex = (noise, transmit), grid.shape[1] == 2
    return ChannelModel(grid, excess, sample, parts, last_layer, degree, is_complex=is_complex)
