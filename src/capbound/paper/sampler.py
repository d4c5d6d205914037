"""Quicker batches of q from the paper's own f_τ, for quick.py and plane.py.

Every one of the B samples still passes f_τ and Eq. (8). The latents cost less, and so does the
gradient, which stays unbiased.

- One matrix of latents serves a whole game. Each step turns it by a random rotation, which gives a
  batch of the same law.
- The gradient goes back through 2,048 samples, drawn in proportion to their gradients and weighted.
- The channel's noise goes round a pool of 32 batches. In the pretraining, a batch serves 20 steps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, cycle
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from capbound.paper.algorithm import CHUNK, Transformer

Draw = Callable[[], Tensor]  # a batch of q, with shape (B, d_out)

# Fewer rows are quicker, and add more noise to the gradient: benchmarks/printed.py measures it.
BACKWARD_ROWS = 2048
POOL = 32  # batches that are drawn and then reused in turn: together, a sixth of one's noise
# One batch serves so many steps while f_τ stands still. With more, the critic learns its noise.
STILL_STEPS = 20


def batches_of_q(transformer: Transformer) -> Iterator[Tensor]:
    """Yield a batch of q for each step. Until f_τ has had a gradient, one serves several steps."""
    draw, parameters = sampler(transformer), [*transformer.parameters()]
    for step in count():
        if step % STILL_STEPS == 0 or any(each.grad is not None for each in parameters):
            batch = draw()
        yield batch


def sampler(transformer: Transformer) -> Draw:
    """Return what draws B samples of q. A user's generator gets no shortcut."""
    settings, network = transformer.settings, transformer.network
    if settings.generator != "perceptron":
        return lambda: transformer(settings.batch)
    latents, transformer = Latents(settings.batch, settings.latent), with_pooled_noise(transformer)

    def draw() -> Tensor:
        s = Subsampled.apply(latents, rotation(settings.latent), *network.parameters())
        return transformer.outputs(s)

    return draw


def with_pooled_noise(transformer: Transformer) -> Transformer:
    """Return the same f_τ before a channel that reuses its noise, each time for other inputs."""
    channel, settings, rng = transformer.channel, transformer.settings, transformer.rng
    if channel.differentiable:
        noise, transmit = channel.differentiable
        pool = cycle(noise(settings.batch, rng) for _ in range(POOL))
        channel = replace(channel, differentiable=(lambda n, rng: next(pool), transmit))
    return Transformer(transformer.network, channel, settings, rng)


def rotation(size: int) -> Tensor:
    """Draw an orthogonal matrix uniformly (Mezzadri 2007)."""
    q, r = torch.linalg.qr(torch.randn(size, size))
    return q * r.diagonal().sign()


class Latents:
    """B draws of z ~ N(0, I). Turned by a random rotation, they are a new batch of the same law.

    Attributes:
        rows: The draws, each with a last column of 1, which carries the biases.
        chunks: The same, transposed and in pieces that fit a processor's cache.
    """

    def __init__(self, size: int, columns: int) -> None:
        self.rows = pad(torch.randn(size, columns), (0, 1), value=1)
        self.chunks = [chunk.T.contiguous() for chunk in self.rows.split(CHUNK)]


def with_bias(weight: Tensor, bias: Tensor) -> Tensor:
    """Return a layer as one matrix. Its input and its output each end in a unit that is 1."""
    matrix = torch.zeros(len(weight) + 1, weight.shape[1] + 1)
    matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, -1] = weight, bias, 1
    return matrix


class Subsampled(torch.autograd.Function):
    """A perceptron on `latents @ turn`, whose gradient goes back through a sample of the rows.

    Each column of z and of the hidden layers h is one sample. The rotation is folded into the first
    layer, and the chain rule is written out.
    """

    @staticmethod
    def forward(ctx: Any, latents: Latents, turn: Tensor, *parameters: Tensor) -> Tensor:
        w1, b1, w2, b2, w3, b3 = parameters
        a, b, c = with_bias(w1 @ turn.T, b1), with_bias(w2, b2), with_bias(w3, b3)[:-1]
        ctx.kept = latents, turn, a, b, c
        return torch.cat([c @ (b @ (a @ z).relu_()).relu_() for z in latents.chunks], 1).T

    @staticmethod
    def backward(ctx: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        (latents, turn, a, b, c), (rows, slopes) = ctx.kept, by_size(slopes)
        z = latents.rows.index_select(0, rows).T
        h1 = (a @ z).relu_()
        h2 = (b @ h1).relu_()
        of_c, at_h2 = slopes.T @ h2.T, (c.T @ slopes.T).mul_(h2.sign_())
        of_b, at_h1 = at_h2[:-1] @ h1.T, (b.T @ at_h2).mul_(h1.sign_())
        of_a = at_h1[:-1] @ z.T
        hidden = of_a[:, :-1] @ turn, of_a[:, -1], of_b[:, :-1], of_b[:, -1]
        return None, None, *hidden, of_c[:, :-1], of_c[:, -1]


def by_size(slopes: Tensor) -> tuple[Tensor, Tensor]:
    """Choose rows in proportion to their sizes, and scale them so that any sum stays unbiased.

    The sampling is systematic, so a large row is taken as often as its share, to within one.
    """
    sizes = slopes.abs().sum(1)
    ends = sizes.double().cumsum(0)
    share = ends[-1].item() / BACKWARD_ROWS
    if len(slopes) <= BACKWARD_ROWS or not 0 < share < math.inf:
        return torch.arange(len(slopes)), slopes
    places = share * (torch.arange(BACKWARD_ROWS) + torch.rand(1, dtype=torch.float64))
    rows, times = torch.searchsorted(ends[:-1], places, right=True).unique_consecutive(
        return_counts=True
    )
    return rows, slopes[rows] * (times * share / sizes[rows])[:, None]
