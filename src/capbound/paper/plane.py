"""The quick evaluation of a batch, for an output in the plane, such as the fibre's.

There are too many nodes in a plane, so each input scores a few hundred of its samples in place of
all B. Its own outputs are stratified. Those of q are drawn where the critic's e^T is large, and
weighted. So E_f T and E_q e^T stay unbiased.

For B of 2,000 or more, an input's outputs are cut into 12 × 12 cells of equal mass, and a step
takes one from each. It takes 256 samples of q by systematic importance sampling, in Morton's order.
The proposal is 0.9 of q e^T and 0.1 of q, with T read at 32 × 32 bins every ten steps. Those scores
name the four worst inputs. The updated critic scores them again on eight times as many samples, and
Eq. (9) is the maximum over the four.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from capbound.paper.algorithm import (
    CHUNK,
    Batch,
    Estimator,
    Scores,
    StatisticsNetwork,
    Transformer,
    hard_maximum,
    tensor,
)
from capbound.paper.channels import Floats
from capbound.paper.sampler import batches_of_q

# Chosen on `nlpn` at −10 dBm: benchmarks/printed.py has the errors.
OWN, OF_Q = 144, 256  # the samples that each input scores
WORST, CLOSER = 4, 8  # so many of the worst inputs are scored again, on so many times as many
POOL_STEPS = 250  # between two draws of the inputs' own outputs, which cost twenty steps
BITS, FINE_BITS = 5, 8  # of each column: in a bin of the proposal, and in the order of q's samples
GUIDE_STEPS = 10  # between two looks at the critic in every bin, which cost a quarter of a step
DEFENSIVE = 0.1  # the share of q itself in a proposal, which bounds the weights


def in_cells(y: Tensor, cells: int) -> Tensor:
    """Each group of y, (groups, rows, 2), cut into strips and each strip into cells of equal mass.

    The shape is (groups, cells, rows of a cell, 2), with the next square number of cells below.
    """
    side = math.isqrt(min(cells, y.shape[1]))
    depth = y.shape[1] // side**2
    y = y[:, : side**2 * depth]  # before sorting, so that no part of the plane is lost
    strips = y.take_along_dim(y[..., :1].argsort(1), 1).view(len(y), side, side * depth, 2)
    return strips.take_along_dim(strips[..., 1:].argsort(2), 2).view(len(y), side**2, depth, 2)


def from_each(cells: Tensor, rows: int = 1) -> Tensor:
    """So many rows at random from each cell, as (groups, samples, 2)."""
    places = torch.randint(cells.shape[2], (*cells.shape[:2], rows, 1))
    return cells.take_along_dim(places, 2).flatten(1, 2)


def thinned(y: Floats, strata: int, rng: np.random.Generator) -> Tensor:
    """One row from each of about so many cells of each group."""
    return from_each(in_cells(tensor(y), strata)) if strata < y.shape[1] else tensor(y)


def morton(index: Tensor) -> Tensor:
    """The bits of two columns, interleaved. Close numbers are then mostly close in the plane."""
    values = torch.arange(2**FINE_BITS)
    spread = torch.stack([((values >> bit) & 1) << 2 * bit for bit in range(FINE_BITS)]).sum(0)
    return 2 * spread[index[:, 0]] + spread[index[:, 1]]


class Pool:
    """B outputs of each input, in cells of equal mass; and a grid of bins that spans them all."""

    def __init__(self, y: Tensor) -> None:
        self.cells, self.low = in_cells(y, OWN), y.amin((0, 1))
        self.span, self.uses = y.amax((0, 1)) - self.low + 1e-6, count()

    def places(self, y: Tensor) -> Tensor:
        """In Morton's order, so a place's leading bits are its bin."""
        return morton(((y - self.low) / self.span * 2**FINE_BITS).clamp(0, 2**FINE_BITS - 1).long())

    @torch.no_grad()
    def ratios(self, critic: StatisticsNetwork, x: Tensor) -> Tensor:
        """e^T at the centre of each bin, up to a factor for each input, as it was lately."""
        if next(self.uses) % GUIDE_STEPS == 0:
            index = torch.cartesian_prod(*2 * [torch.arange(2**BITS)])
            centres = self.low + self.span * (index[morton(index).argsort()] + 0.5) / 2**BITS
            self.latest = torch.stack([critic(centres, each) for each in x]).double().softmax(1)
        return self.latest


class SubsampledBatch(Batch):
    """One batch of q serves all the inputs, and each takes of it where its e^T is large."""

    def __init__(self, x: Tensor, pool: Pool, reference: Tensor) -> None:
        self.x, self.y, self.pool, self.reference = x, from_each(pool.cells), pool, reference
        places = pool.places(self.reference.detach())
        bins = places >> 2 * (FINE_BITS - BITS)
        self.order, self.counts = places.argsort(), bins.bincount(minlength=4**BITS)

    @classmethod
    def of_each_step(cls, transformer: Transformer) -> Iterator[Batch]:
        """The last is a full batch, since the paper reports its value."""
        channel, settings = transformer.channel, transformer.settings
        x, last = tensor(channel.inputs), settings.pretraining + settings.steps - 1
        for step, reference in enumerate(batches_of_q(transformer)):
            if step % POOL_STEPS == 0 or step == last:
                y = tensor(channel.outputs(settings.batch, transformer.rng))
                pool = Pool(y)
            batch = cls(x, pool, reference)
            yield FullBound(batch, y) if step == last else batch

    def of_q(self, inputs: Tensor, size: int) -> tuple[Tensor, Tensor]:
        """Systematic importance sampling: so many ỹ for each of these inputs, and their weights."""
        proposal = self.proposal[inputs]  # of each bin; `scores` has set it
        ends = proposal.cumsum(1)
        u = (torch.arange(size) + torch.rand(len(inputs), 1, dtype=torch.float64)) / size
        bins = torch.searchsorted(ends, u * ends[:, -1:], right=True)
        counts, shares = self.counts[bins], proposal.gather(1, bins)
        to_end = ((ends.gather(1, bins) - u) / shares * counts).long().clamp(min=0)
        rows = self.order[self.counts.cumsum(0)[bins] - 1 - to_end.minimum(counts - 1)]
        return self.reference[rows], (counts / (len(self.reference) * size * shares)).float()

    def scores(self, critic: StatisticsNetwork) -> tuple[Scores, Scores]:
        q = self.counts.double() / len(self.reference)
        best = normalize(self.pool.ratios(critic, self.x) * q, p=1, eps=1e-300)
        self.proposal = normalize((1 - DEFENSIVE) * best + DEFENSIVE * q, p=1)
        with torch.no_grad():
            reference, weights = self.of_q(torch.arange(len(self.x)), OF_Q)
        self.scored = _scores(critic, self.x, self.y, reference, weights)
        return self.scored

    def bound(self, critic: StatisticsNetwork, estimator: Estimator, penalties: Floats) -> Tensor:
        """The scores of line 4 name the worst inputs, and the new critic looks at those closer."""
        with torch.no_grad():
            first = estimator(*self.scored) - tensor(penalties)
        worst = first.topk(min(WORST, len(first))).indices
        return hard_maximum(self.closer(critic, estimator, worst), penalties[worst.tolist()])

    def closer(
        self, critic: StatisticsNetwork, estimator: Estimator, inputs: Tensor
    ) -> Iterable[Tensor]:
        """D̂ at each of these inputs, with a gradient towards f_τ."""
        own = from_each(self.pool.cells[inputs], CLOSER)
        samples = zip(self.x[inputs], own, *self.of_q(inputs, CLOSER * OF_Q), strict=True)
        for x, y, reference, weights in samples:
            p = Scores.of_samples(critic(y, x).detach())
            yield estimator(p, Scores(critic(reference, x), weights))


class FullBound(Batch):
    """The critic steps as ever, and Eq. (9) then has all B samples at every input."""

    def __init__(self, batch: SubsampledBatch, y: Tensor) -> None:
        super().__init__(batch.x, y, lambda size: batch.reference)
        self.batch = batch

    def scores(self, critic: StatisticsNetwork) -> tuple[Scores, Scores]:
        return self.batch.scores(critic)


def atoms(samples: Floats, most: int) -> tuple[Floats, Floats]:
    """At most so many points and weights for these samples: their means in the cells of a grid."""
    low, span = samples.min(0), np.ptp(samples, axis=0) + 1e-9
    side = math.isqrt(most)
    while True:  # most cells are empty, so finer grids may fit
        finer = math.ceil(1.1 * side)
        if finer > most or len(np.unique(_cells(samples, low, span, finer))) > most:
            break
        side = finer
    _, cell, counts = np.unique(
        _cells(samples, low, span, side), return_inverse=True, return_counts=True
    )
    means = np.stack([np.bincount(cell, column) / counts for column in samples.T], 1)
    return means, counts / len(samples)


def _cells(samples: Floats, low: Floats, span: Floats, side: int) -> Floats:
    return np.floor((samples - low) / span * side).clip(max=side - 1) @ np.array([side, 1.0])


def _scores(
    critic: StatisticsNetwork, x: Tensor, own: Tensor, reference: Tensor, weights: Tensor
) -> tuple[Scores, Scores]:
    y = torch.cat([own, reference], 1)
    pairs = y.flatten(0, 1).split(CHUNK), x.repeat_interleave(y.shape[1], 0).split(CHUNK)
    t = torch.cat([*map(critic, *pairs)]).view(y.shape[:2])
    return Scores.of_samples(t[:, : own.shape[1]]), Scores(t[:, own.shape[1] :], weights)
