"""The network f_τ of a neural distribution transformer, with the latent law that feeds it.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.estimators.learning.networks import fourier_perceptron, perceptron
from capbound.estimators.learning.session import array, tensor
from capbound.estimators.ndt.settings import Fast, Paper

CHUNK = 2500  # samples whose activations fit a processor's cache


class Weighted(NamedTuple):
    """Samples of a distribution, a row each, with weights whose mean is 1."""

    values: Tensor
    log_weights: Tensor


class PlainSource(nn.Module):
    """Table I: a perceptron on a Gaussian latent."""

    def __init__(self, columns: int, settings: Paper) -> None:
        super().__init__()
        self.latent = settings.latent
        self.network = perceptron(settings.latent, settings.width, columns, nn.ReLU)

    def forward(self, n: int) -> Weighted:
        chunks = torch.randn(n, self.latent).split(CHUNK)
        return Weighted(torch.cat([*map(self._through, chunks)]), torch.zeros(n))

    def _through(self, z: Tensor) -> Tensor:
        """`self.network(z)`. With a column for each sample, the products run faster."""
        first, second, last = (layer for layer in self.network if isinstance(layer, nn.Linear))
        hidden = z.T
        for layer in (first, second):
            hidden = torch.addmm(layer.bias[:, None], layer.weight, hidden).relu_()
        return last(hidden.T)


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
