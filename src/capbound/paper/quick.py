"""The quick evaluation of a batch, for a scalar output: the same numbers, for far less work.

A ReLU critic is piecewise linear in y, so its values at a few hundred nodes give it everywhere. A
mean over a batch is then a sum over the nodes, weighted by the batch's linear binning.
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

from capbound.paper.algorithm import Batch, Objectives, Scores, StatisticsNetwork

# Chosen on `optical` at 14 dB, the paper's sharpest critic: benchmarks/printed.py has the errors.
CELLS = 512  # between the critic's nodes; with 384 a step is 10% quicker, and errs twice as much
BINS = 4  # in a cell, since e^T bends where T is straight
BULK = 3  # times the distance that holds 90% of the outputs; chosen on Student-t noise too
EDGES = CELLS * BINS + 1


class Nodes:
    """Points that span some outputs: evenly spaced in the bulk, and wider apart in a heavy tail."""

    def __init__(self, *outputs: Tensor) -> None:
        y = [part.detach().flatten() for part in outputs]
        some = torch.cat([part[:: len(part) // 512 + 1] for part in y])
        self.centre = some.median()
        rounding = 1e-6 * (1 + self.centre.abs())
        self.scale = BULK * (some - self.centre).abs().quantile(0.9) + rounding
        ends = self._compress(torch.stack([end for part in y for end in part.aminmax()]))
        self.start, self.step = ends.min(), (ends.max() - ends.min() + 1e-6) / CELLS
        u = self.start + self.step * torch.arange(CELLS + 1)
        self.y = self.centre + self.scale * u.sign() * u.abs().expm1()

    def weights(self, y: Tensor) -> Tensor:
        """Linear binning of each row of y: a sample is split between the two bin edges round it.

        The result has shape (rows, EDGES), and passes gradients back to y.
        """
        position = (self._compress(y) - self.start) * (BINS / self.step)
        left = position.detach().long().clamp_(0, EDGES - 2)
        share, empty = position - left, y.new_zeros(len(y), EDGES)
        moved = empty.scatter_add(1, left, share)
        counts = empty.scatter_add(1, left, y.new_ones(()).expand_as(y))
        return (counts - moved + moved.roll(1, 1)) / y.shape[1]

    def values(self, critic: StatisticsNetwork, x: Tensor) -> Tensor:
        """T(y, x_j) at the edges of the bins, with a row for each input."""
        t = critic(self.y.repeat(len(x))[:, None], x.repeat_interleave(CELLS + 1, 0))
        t = t.view(1, len(x), -1)
        # On average over a cell, a chord misses the curve by a twelfth of its second difference.
        t = t - pad(t.diff(2), (1, 1)) / 12
        return interpolate(t, EDGES, mode="linear", align_corners=True)[0]

    def _compress(self, y: Tensor) -> Tensor:
        u = (y - self.centre) / self.scale
        return u.abs().log1p().copysign(u)


class BinnedBatch(Batch):
    """One batch of q serves all the inputs, and lines 3 and 6. The paper draws one for each."""

    def __init__(self, x: Tensor, y: Tensor, sample_q: Callable[[int], Tensor]) -> None:
        super().__init__(x, y, sample_q)
        reference = sample_q(y.shape[1])
        self.nodes = Nodes(y, reference)
        self.own, self.reference = self.nodes.weights(y[..., 0]), self.nodes.weights(reference.T)

    def scores(self, critic: StatisticsNetwork) -> tuple[Scores, Scores]:
        t = self.nodes.values(critic, self.x)
        return Scores(t, self.own), Scores(t, self.reference.detach())

    def divergences(self, critic: StatisticsNetwork, objectives: Objectives) -> Iterable[Tensor]:
        with torch.no_grad():
            t = self.nodes.values(critic, self.x)
        return objectives.divergences(Scores(t, self.own), Scores(t, self.reference))
