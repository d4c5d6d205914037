"""The network f_τ of the fast variant's transformer, with the latent law that feeds it.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.estimators.learning.networks import fourier_perceptron
from capbound.estimators.learning.session import array, tensor
from capbound.estimators.ndt.settings import Fast


class Weighted(NamedTuple):
    """Samples of a distribution, a row each, with weights whose mean is 1."""

    values: Tensor
    log_weights: Tensor


class WeightedSource(nn.Module):
    """z ↦ gain · (z + shift · move(z)), with the weight e^{lift(z)}. It starts out as N(0, gain²).

    Moving alone is slow to carry mass from one mode of q to another; a weight does so at once.
    The latent is drawn too wide and weighted back, so that the tails of q have samples too.
    """

    def __init__(
        self,
        bandwidth: Floats,
        gain: float,
        shift: float,
        size: int,
        settings: Fast,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        columns = len(bandwidth)
        frequencies, width = size * settings.frequencies, size * settings.width
        self.network = fourier_perceptron(bandwidth, frequencies, width, columns + 1, silent=True)
        self.columns, self.gain, self.rng = columns, gain, rng
        self.widen = 1 + settings.ndt_widening / math.sqrt(columns)
        self.shift = shift

    def forward(self, n: int) -> Weighted:
        z = self.widen * stratified_normal(n, self.columns, self.rng)
        move, lift = self.network(z).split([self.columns, 1], 1)
        logits = lift[:, 0] - (z * z).sum(1) * (1 - self.widen**-2) / 2
        return Weighted(self.gain * (z + self.shift * move), logits.log_softmax(0) + math.log(n))


def stratified_normal(n: int, columns: int, rng: np.random.Generator) -> Tensor:
    """Standard normal rows that cover the space evenly: Sobol points, shifted at random."""
    uniform = (_sobol(n, columns) + rng.random(columns)) % 1
    return torch.special.ndtri(tensor(uniform).clamp(1e-6, 1 - 1e-6))


@cache
def _sobol(n: int, columns: int) -> Floats:
    points = array(torch.quasirandom.SobolEngine(columns).draw(n))
    return points[points[:, 0].argsort()]  # their own order is periodic, and resampling would alias
