"""The forms in which a built-in channel states its law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Floats, Indices


class OutOfReachError(ValueError):
    """A law has finer detail than quadrature can afford."""


@dataclass(frozen=True)
class LineLaw:
    """A real input and output.

    `nodes(low, high, fineness)` gives outputs that cover the inputs from low to high, and
    `log_weight(y, x)` the log of density times quadrature weight, up to a term in x alone.
    """

    nodes: Callable[[float, float, float], Floats]
    log_weight: Callable[[Floats, Floats], Floats]
    sigma: float | None = None  # of the noise, if that is additive and Gaussian


@dataclass(frozen=True)
class RingLaw:
    """A complex channel that turns with its input, in units of the noise's deviation σ.

    With ρ = |x|/σ, r = |y|/σ and θ = arg y − arg x, the density is Σ_m F_m e^{jmθ} / π, and
    `harmonic(m, r, rho)` is F_m. The mean of θ is `twist` · ρ² plus a constant.
    """

    sigma: float
    harmonic: Callable[[Indices, Floats, float], NDArray[np.complexfloating]]
    orders: int
    twist: float = 0.0


def gaussian_law(sigma: float) -> LineLaw:
    """Return the law of Y = X + Z, with Z ~ N(0, σ²)."""

    def nodes(low: float, high: float, fineness: float) -> Floats:
        return np.arange(low - 9 * sigma, high + 9 * sigma, sigma / (4 * fineness))

    return LineLaw(nodes, lambda y, x: -(((y - x) / sigma) ** 2) / 2, sigma)


@dataclass(frozen=True)
class ColouredNoise:
    """Y = X + Z with E[X²] ≤ `power`, and Z_t + b Z_{t−1} = U_t + a U_{t−1} for U ~ N(0, 1)."""

    a: float
    b: float
    power: float


@dataclass(frozen=True, eq=False)
class StateTable:
    """P(y, next state | x, state) for a discrete output, indexed [y, x, state, next state]."""

    table: Floats

    @classmethod
    def of_bits(cls, outcomes: Callable[[int, int], list[tuple[float, int, int]]]) -> "StateTable":
        """`outcomes(x, state)` lists (probability, y, next state), where all four are bits."""
        table = np.zeros((2, 2, 2, 2))
        for x, state in np.ndindex(2, 2):
            for probability, y, following in outcomes(x, state):
                table[y, x, state, following] += probability
        return cls(table)

    def branches(self, y: Floats) -> Floats:
        return self.table[y.astype(int)]


@dataclass(frozen=True, eq=False)
class Taps:
    """X = ±1 through a filter, in white Gaussian noise. The state is the last inputs, as bits."""

    taps: Floats
    sigma: float

    def branches(self, y: Floats) -> Floats:
        """Return the density of (y, next state) given (x, state) at each y, up to a constant."""
        states = 2 ** (len(self.taps) - 1)
        words = np.arange(2 * states)  # bit k is the input k uses ago
        means = (2 * (words[:, None] >> np.arange(len(self.taps)) & 1) - 1) @ self.taps
        squares = ((y[:, None] - means) / self.sigma) ** 2
        branches = np.zeros((len(y), 2, states, states))
        branches[:, words % 2, words // 2, words % states] = np.exp(-squares.clip(max=1000) / 2)
        return branches
