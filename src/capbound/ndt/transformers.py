"""Neural distribution transformers (Sec. IV): the two ways to sample the reference q."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.region import Region
from capbound.learning.session import array, tensor
from capbound.ndt.sources import Weighted


def squash(s: Tensor, region: Region | None) -> Tensor:
    """Table I's last layer: linear, tanh for a symmetric range, a sigmoid for a one-sided one."""
    if region is None or not region.bounded:
        return s
    if np.isfinite(region.radius):
        norm = s.norm(dim=1, keepdim=True) + 1e-9
        return region.radius * norm.tanh() * s / norm
    low, high = np.asarray(region.low).item(), np.asarray(region.high).item()
    return high * s.tanh() if low == -high else low + (high - low) * s.sigmoid()


def normalise_cost(s: Weighted, cost: NormCost, budget: float) -> Tensor:
    """Eq. (8): scale a batch so that its mean cost is the budget."""
    mean_cost = (cost(s.values) * s.log_weights.exp()).mean()
    return s.values / (mean_cost / budget) ** (1 / cost.degree)


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Tensor:
    """n indices, each about as often as its weight says (systematic resampling)."""
    strata = (np.arange(n) + rng.random()) / n * weights.sum()
    return torch.as_tensor(weights.cumsum()[:-1].searchsorted(strata))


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
        scale: Callable[[Tensor], Tensor],
    ) -> None:
        super().__init__(source, rng)
        assert isinstance(channel.sample, Differentiable)
        self.channel, self.model = channel, channel.sample
        self.normalise, self.scale = normalise, scale

    def sample(self, n: int) -> Weighted:
        s = self._inputs(n)
        return Weighted(self._transmit(s.values), s.log_weights)

    def sample_evenly(self, n: int) -> Tensor:
        assert self.atoms is not None
        assert self.atom_weights is not None
        return self._transmit(tensor(self.atoms)[resample(self.atom_weights, n, self.rng)])

    def freeze(self, atoms: int) -> None:
        """Fix q as the output for a weighted list of inputs, which an audit can read."""
        s = self._inputs(atoms)
        weights = array(s.log_weights.softmax(0)).round(9)
        self.atoms, self.atom_weights = array(s.values).round(4), weights

    def _inputs(self, n: int) -> Weighted:
        if self.atoms is not None and self.atom_weights is not None:
            chosen = self.rng.permutation(max(n, len(self.atoms)))[:n] % len(self.atoms)
            weights = self.atom_weights[chosen] * len(self.atoms)
            return Weighted(tensor(self.atoms[chosen]), tensor(weights).log())
        values, log_weights = self.source(n)
        s = Weighted(squash(values, self.channel.region), log_weights)
        cost, budget = self.channel.cost, self.channel.budget
        if self.normalise and isinstance(cost, NormCost) and budget is not None:
            return Weighted(normalise_cost(s, cost, budget), log_weights)
        return s

    def _transmit(self, s: Tensor) -> Tensor:
        return self.scale(self.model.transmit(s, tensor(self.model.noise(len(s), self.rng)), torch))
