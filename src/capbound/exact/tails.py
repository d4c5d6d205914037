"""The dual bound over every real input, for Y = X + N(0, σ²) with E[X²] ≤ P.

A q that was learned on a grid falls off as fast as the noise does, so far inputs have a divergence
that no γ can pay for. Gaussian tails beyond the grid mend that.

Let φ_v be the density of N(0, v), let w rise from 0 to 1 across each end of the grid, and let
q′ ∝ q + a w φ_v. Any a and v give a valid bound, and the best of 49 pairs is taken.

1. There is an m > 0 with q′ ≥ m φ_v everywhere. On the quadrature's nodes, m is read off. Beyond
   them w only rises, so its value at the last node serves.
2. Hence D(f_x ‖ q′) ≤ ½ ln(v/σ²) + (x² + σ²)/2v − ½ − ln m, for every x.
3. For γ ≥ 1/2v, this envelope less γ (x² − P) falls with |x|. Its value at a point X, which is 8 √P
   beyond the grid, thus bounds the supremum over all |x| ≥ X.
4. For |x| ≤ X, the divergence is computed at inputs σ/64 apart. The bound is the larger part.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from capbound.core.arrays import Floats
from capbound.core.dual import dual_bound, lagrangian
from capbound.core.laws import OutOfReachError

HEIGHTS = (0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0)  # any is valid, and the best is taken
WIDENINGS = (1.0, 1.04, 1.1, 1.2, 1.4, 2.0, 4.0)  # of the variance of q
MAX_NODES = 4000  # limits the time
SPAN = 9  # deviations of the noise, beyond which its density does not count


def normal(y: Floats, variance: float) -> Floats:
    return np.exp(-(y**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


class Tails(NamedTuple):
    """height · N(y; 0, variance), faded in beyond the ends of the grid."""

    height: float
    variance: float


class WholeLine:
    """Quadrature for inputs out to `far`, and a closed-form envelope for all that lie beyond."""

    def __init__(
        self, sigma: float, power: float, grid: Floats, atoms: Floats, weights: Floats, step: float
    ) -> None:
        """q is Σ weights · f_atom. `step` is the spacing of the output nodes."""
        self.sigma, self.power, self.step = sigma, power, step
        self.far = float(np.abs(grid).max() + 8 * np.sqrt(power))
        end = max(self.far, np.abs(atoms).max()) + SPAN * sigma
        if 2 * end / step > MAX_NODES:
            raise OutOfReachError("the SNR is too high for quadrature over all inputs")
        self.y = y = step * np.arange(-np.ceil(end / step), np.ceil(end / step) + 1)
        self.q = weights @ normal(y - atoms[:, None], sigma**2)
        self.gate = ndtr((y - grid.max()) / sigma) + ndtr((grid.min() - y) / sigma)
        self.entropy = np.log(2 * np.pi * math.e * sigma**2) / 2

    def with_tails(self, tails: Tails) -> tuple[Floats, float]:
        """The new reference q′ at the nodes, and an m with q′ ≥ m · N(0, variance) everywhere."""
        bell = normal(self.y, tails.variance) + 1e-300
        density = self.q + tails.height * self.gate * bell
        beyond_nodes = 2 * tails.height * ndtr(-self.y[-1] / np.sqrt(tails.variance))
        total = self.step * density.sum() + beyond_nodes
        least = min((density / bell).min(), tails.height * self.gate[[0, -1]].min())
        return np.maximum(density / total, 1e-300), max(float(least / total), 1e-300)

    def envelope(self, x: float, variance: float, m: float) -> float:
        """D(f_x ‖ q′) ≤ D(f_x ‖ N(0, variance)) − ln m."""
        cross = (np.log(2 * np.pi * variance) + (x**2 + self.sigma**2) / variance) / 2
        return float(cross - self.entropy - np.log(m))

    def bound(self, tails: Tails, between: int) -> float:
        """Eq. (2) for q′, with `between` inputs for each node."""
        q, m = self.with_tails(tails)
        half = int(SPAN * self.sigma / self.step)
        inputs, divergences = [[self.far]], [[self.envelope(self.far, tails.variance, m)]]
        for shift in self.step * np.arange(between) / between:
            kernel = normal(self.step * np.arange(-half, half + 1) - shift, self.sigma**2)
            inputs.append(self.y[half:-half] + shift)
            divergences.append(-self.entropy - self.step * np.correlate(np.log(q), kernel))
        values, excess = np.concatenate(divergences), np.concatenate(inputs) ** 2 - self.power
        # From this γ upward, the envelope's Lagrangian falls with |x|: `far` stands for all beyond.
        gamma = max(dual_bound(values, excess).gamma, 1 / (2 * tails.variance))
        return float(lagrangian(values, excess, gamma).max())

    def least_bound(self) -> float:
        """Any tails give a bound, so a search that misses the best ones only loosens it."""
        variance = float(self.step * self.q @ self.y**2)
        choices = (Tails(h, w * variance) for h, w in product(HEIGHTS, WIDENINGS))
        return self.bound(min(choices, key=lambda tails: self.bound(tails, 1)), 16)
