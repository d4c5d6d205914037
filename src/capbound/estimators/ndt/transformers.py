"""The fast variant's transformers, which turn a latent into weighted samples of q."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.region import Region
from capbound.estimators.learning.networks import fourier_perceptron
from capbound.estimators.learning.session import array, tensor
from capbound.estimators.ndt.settings import Fast

# ---- The network f_τ of the fast variant's transformer, with the latent law that feeds it
#
# The constants were chosen on the paper's three scalar channels and `nlpn`.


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


# ---- The fast variant's transformers: the two ways of Fig. 2, with a weight for each sample of q

PULL, LIFT = 60.0, 3.0  # `Snap` learns this much faster than the network


def squash(s: Tensor, region: Region | None) -> Tensor:
    """Table I's last layer: linear, tanh for a symmetric range, a sigmoid for a one-sided one."""
    if region is None or not region.bounded:
        return s
    if np.isfinite(region.radius):
        norm = s.norm(dim=1, keepdim=True) + 1e-9
        return region.radius * norm.tanh() * s / norm
    low, high = tensor(np.asarray(region.low)), tensor(np.asarray(region.high))
    return high * s.tanh() if (low == -high).all() else low + (high - low) * s.sigmoid()


def confine(s: Tensor, region: Region | None) -> Tensor:
    """Keep s inside a range with one end, which `squash` leaves alone."""
    if region is None:
        return s
    return s.clamp(tensor(np.asarray(region.low)), tensor(np.asarray(region.high)))


def normalise_cost(s: Weighted, cost: NormCost, budget: float) -> Tensor:
    """Eq. (8) for weighted samples: their weighted mean cost becomes the budget P.

    Args:
        s: The network's outputs, (B, d_in), with their weights.
        cost: c(x) = ‖x‖^degree.
    """
    sizes = s.values.abs() + 1e-12  # a sigmoid can reach 0, where a norm has no gradient
    mean_cost = (cost(sizes) * s.log_weights.exp()).mean()
    return s.values / (mean_cost / budget) ** (1 / cost.degree)


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Tensor:
    """n indices, each about as often as its weight says (systematic resampling)."""
    strata = (np.arange(n) + rng.random()) / n * weights.sum()
    return torch.as_tensor(weights.cumsum()[:-1].searchsorted(strata))


def nearest(s: Tensor, grid: Tensor) -> Tensor:
    return torch.cdist(s.detach(), grid).argmin(1)


class Snap(nn.Module):
    """A last layer that draws each input towards the nearest grid point, and weights it by that.

    The best q for a grid is a mixture of the grid's own outputs. In two dimensions, a smooth
    network is slow to form so many sharp modes. The layer starts out as the identity.
    """

    def __init__(self, grid: Floats) -> None:
        super().__init__()
        self.grid = tensor(grid)
        self.pull, self.lift = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(len(grid)))

    def forward(self, s: Weighted) -> Weighted:
        j = nearest(s.values, self.grid)
        values = self.grid[j] + (-PULL * self.pull).exp().clamp(max=1.2) * (s.values - self.grid[j])
        logits = s.log_weights + LIFT * self.lift[j]
        return Weighted(values, logits.log_softmax(0) + math.log(len(j)))


class DirectTransformer:
    """Fig. 2, bottom: ỹ = f_τ(z), in the critic's coordinates. It needs no channel model."""

    atoms: Floats | None = None
    atom_weights: Floats | None = None

    def __init__(self, source: nn.Module, rng: np.random.Generator) -> None:
        self.source, self.rng = source, rng

    def sample(self, n: int) -> Weighted:
        return self.source(n)

    def sample_evenly(self, n: int) -> Tensor:
        """Samples of equal weight, once q is frozen."""
        values, log_weights = self.sample(n)
        return values[resample(array(log_weights.exp()), n, self.rng)]

    def freeze(self, atoms: int) -> None:
        """Fix q, for evaluation."""
        self.source.requires_grad_(False)


class ChannelTransformer(DirectTransformer):
    """Fig. 2, top: f_τ(z) is an input, which is normalised and sent through the channel."""

    def __init__(
        self,
        source: nn.Module,
        rng: np.random.Generator,
        channel: Channel,
        normalise: bool,
        scale: Callable[[Floats | Tensor], Tensor],
        snap: Snap | None = None,
    ) -> None:
        super().__init__(source, rng)
        assert isinstance(channel.sample, Differentiable)
        self.channel, self.model = channel, channel.sample
        self.normalise, self.scale, self.snap = normalise, scale, snap

    def sample(self, n: int) -> Weighted:
        s = self.inputs(n)
        return Weighted(self._transmit(s.values), s.log_weights)

    def sample_evenly(self, n: int) -> Tensor:
        assert self.atoms is not None
        assert self.atom_weights is not None
        return self._transmit(tensor(self.atoms)[resample(self.atom_weights, n, self.rng)])

    def freeze(self, atoms: int) -> None:
        """Fix q as the output for a weighted list of inputs, which an audit can read."""
        s = self.inputs(atoms)
        weights = array(s.log_weights.softmax(0)).round(9)
        digits = 4 - math.floor(math.log10(np.ptp(self.channel.inputs, axis=0).max() or 1))
        self.atoms, self.atom_weights = array(s.values).round(digits), weights
        if self.channel.region is not None and not self.normalise:
            self.atoms = self.channel.region.project(self.atoms)

    def inputs(self, n: int) -> Weighted:
        """The s̃ of Eq. (8), which the channel turns into samples of q."""
        if self.atoms is not None and self.atom_weights is not None:
            chosen = self.rng.permutation(max(n, len(self.atoms)))[:n] % len(self.atoms)
            weights = self.atom_weights[chosen] * len(self.atoms)
            return Weighted(tensor(self.atoms[chosen]), tensor(weights).log())
        values, log_weights = self.source(n)
        s = Weighted(squash(values, self.channel.region), log_weights)
        s = s if self.snap is None else self.snap(s)
        s = s._replace(values=confine(s.values, self.channel.region))
        cost, budget = self.channel.cost, self.channel.budget
        if self.normalise and isinstance(cost, NormCost) and budget is not None:
            return Weighted(normalise_cost(s, cost, budget), log_weights)
        return s

    def _transmit(self, s: Tensor) -> Tensor:
        return self.scale(self.model.transmit(s, tensor(self.model.noise(len(s), self.rng)), torch))
