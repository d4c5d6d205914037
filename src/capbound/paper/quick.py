"""The quick evaluation of a batch, for a scalar output: the same numbers, for far less work.

A ReLU critic is piecewise linear in y, so its values at a few hundred nodes give it everywhere. A
mean over a batch is then a sum over the nodes, weighted by the batch's linear binning.

The nodes are evenly spaced in asinh y, about six to a standard deviation of the noise, and stay
fixed while a game lasts. Cubics interpolate between them, and the bins' weights pass gradients back
to the transformer. The inputs' own outputs go round a pool of 32 batches, but the last step's are
new.
"""

import math
from collections.abc import Iterator
from itertools import chain, cycle
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from capbound.paper.algorithm import (
    Batch,
    Estimator,
    Scores,
    StatisticsNetwork,
    Transformer,
    tensor,
)
from capbound.paper.channels import Floats
from capbound.paper.sampler import POOL, batches_of_q

# More cells are slower, and err less: benchmarks/printed.py has the errors.
IN_NOISE = 6  # cells in one standard deviation of the narrowest output
IN_BULK = 32, 256  # the least and the most cells in the distance that holds 90% of all outputs
BINS = 4  # in a cell, since e^T bends where T is straight
FIT_STEPS = 50  # between two tests of a user's critic, which cost half a step each
MISFIT = 0.03  # an error of T this large, as a root mean square, moves Eq. (6) by about 0.002 nats


class MisfitError(Exception):
    """The critic is too rough to be interpolated between the nodes."""


class Binned(NamedTuple):
    """The share of each row of outputs at the edges of the bins, from the node `first` on."""

    first: int
    weights: Tensor


class Nodes:
    """Points that are evenly spaced in asinh y: close in the bulk, and wider apart in a tail.

    They stay where they are for a whole game. Those from `first` to `last` span every batch so far.

    Args:
        y: Some outputs of each input, with shape (inputs, rows).
    """

    def __init__(self, y: Tensor) -> None:
        some = y[:, :1000]
        self.centre = some.median().item()
        bulk = (some - self.centre).abs().flatten().kthvalue(math.ceil(0.9 * some.numel()))
        self.scale = bulk.values.item() + 1e-6 * (1 + abs(self.centre))
        quartiles = some.quantile(torch.tensor([0.25, 0.75]), dim=1)
        noise = quartiles.diff(dim=0).min().item() / 1.35 + 1e-30  # a Gaussian's deviation
        self.density = min(max(IN_NOISE * self.scale / noise, IN_BULK[0]), IN_BULK[1])
        self.first, self.last, self.pairs = -1, 1, (torch.empty(0), torch.empty(0))
        # Lagrange's weights of the four nearest nodes, at the edge of each bin in a cell.
        powers = (
            torch.vander(torch.arange(BINS) / BINS, 4)
            @ torch.vander(torch.arange(-1.0, 3.0), 4).inverse()
        )
        self.cubic = powers.T

    def bin(self, y: Tensor) -> Binned:
        """Split each sample between the two bin edges round it. Gradients pass back to y."""
        u = (y - self.centre) / self.scale
        position = (u.abs() + (u * u + 1).sqrt()).log().copysign(u) * self.density  # asinh is slow
        low, high = (end.item() for end in position.detach().aminmax())
        if not math.isfinite(high - low):
            raise FloatingPointError("training diverged: an output is not finite")
        first, last = math.floor(low), math.floor(high) + 2  # a sample's right edge is within
        self.first, self.last = min(self.first, first), max(self.last, last)
        position = (position - first) * BINS
        left = position.detach().long()
        share, empty = position - left, y.new_zeros(len(y), (last - first) * BINS)
        moved = empty.scatter_add(1, left, share)
        counts = empty.scatter_add(1, left, y.new_ones(()).expand_as(y))
        return Binned(first, (counts - moved + moved.roll(1, 1)) / y.shape[1])

    def weights(self, binned: Binned) -> Tensor:
        """Return a batch's weights at all the edges that `values` has."""
        before = (binned.first - self.first) * BINS
        return pad(binned.weights, (before, self.edges - before - binned.weights.shape[1]))

    def values(self, critic: StatisticsNetwork, x: Tensor) -> Tensor:
        """Return T(y, x_j) at the edges of the bins, with a row for each input."""
        if len(self.pairs[0]) != len(x) * (self.last - self.first + 3):
            y = self.at(torch.arange(self.first - 1, self.last + 2))
            self.pairs = y.repeat(len(x), 1), x.repeat_interleave(len(y), 0)
        return (critic(*self.pairs).view(len(x), -1).unfold(1, 4, 1) @ self.cubic).flatten(1)

    @torch.no_grad()
    def error(self, critic: StatisticsNetwork, x: Tensor, t: Tensor, weights: Tensor) -> float:
        """Return the root mean square by which `t` misses the critic, at the worst input."""
        y = self.at(self.first + torch.arange(self.edges) / BINS)
        errors = t - torch.stack([critic(y, each) for each in x])
        return (errors.square() * weights).sum(1).max().sqrt().item()

    def at(self, positions: Tensor) -> Tensor:
        return self.centre + self.scale * (positions[:, None] / self.density).sinh()

    @property
    def edges(self) -> int:
        return (self.last - self.first) * BINS


class BinnedBatch(Batch):
    """One batch of q serves all the inputs, and lines 3 and 6. The paper draws one for each.

    Args:
        own: The inputs' own outputs.
        t: The critic's values from the last step's line 7. θ has not moved since.
        is_tested: Whether to hold the interpolation to the critic itself.
    """

    def __init__(
        self,
        x: Tensor,
        nodes: Nodes,
        own: Binned,
        reference: Tensor,
        t: Tensor | None = None,
        is_tested: bool = False,
    ) -> None:
        self.x, self.nodes, self.is_tested = x, nodes, is_tested
        self.reference, self.own = nodes.weights(nodes.bin(reference.T)), nodes.weights(own)
        self.t = t if t is not None and t.shape[1] == nodes.edges else None

    @classmethod
    def of_each_step(cls, transformer: Transformer) -> Iterator[Batch]:
        """The own outputs go round a pool. The last step has new ones, as the paper reports it."""
        channel, settings = transformer.channel, transformer.settings
        x, last = tensor(channel.inputs), settings.pretraining + settings.steps - 1

        def outputs() -> Tensor:
            return tensor(channel.outputs(settings.batch, transformer.rng))[..., 0]

        nodes, t = Nodes(y := outputs()), None
        pool = cycle(chain([nodes.bin(y)], (nodes.bin(outputs()) for _ in range(POOL - 1))))
        for step, reference in enumerate(batches_of_q(transformer)):
            own = nodes.bin(outputs()) if step == last else next(pool)
            is_tested = settings.critic != "perceptron" and (step % FIT_STEPS == 0 or step == last)
            yield (batch := cls(x, nodes, own, reference, t, is_tested))
            t = batch.t

    def scores(self, critic: StatisticsNetwork) -> tuple[Scores, Scores]:
        t, self.t = self.nodes.values(critic, self.x) if self.t is None else self.t, None
        if self.is_tested and not self.nodes.error(critic, self.x, t, self.own) <= MISFIT:
            raise MisfitError
        return Scores(t, self.own), Scores(t, self.reference.detach())

    def bound(self, critic: StatisticsNetwork, estimator: Estimator, penalties: Floats) -> Tensor:
        self.t = self.nodes.values(critic, self.x)
        p, q = (Scores(self.t.detach(), weights) for weights in (self.own, self.reference))
        return (estimator(p, q) - tensor(penalties)).max()
