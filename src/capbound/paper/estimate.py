"""One run: learn q as the paper does, and then estimate its divergences on fresh samples.

The paper reports its last training batch. That is kept too, but a maximum over noisy values reads
high, and it has no standard error.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.paper.algorithm import (
    Batch,
    Game,
    Hyperparameters,
    Objectives,
    Progress,
    Scores,
    play,
    search_gamma,
    tensor,
)
from capbound.paper.channels import ChannelModel, Floats
from capbound.paper.quick import BinnedBatch

BLOCKS = 32  # their spread gives a standard error to 1/√(2 · 31), or 13%
MIN_STRATA = 512  # of a block: with fewer, thinning saves no time worth its noise
AUDIT_SAMPLES = 2**20  # a thousandth of the mass of q is then known to 3%
PRINTED = {
    "transformer": "channel", "normalise": True, "pretraining": 200, "steps": 500,
    "learning_rate": 0.001, "width": 100, "latent": 50, "batch": 20_000, "estimator": "dv",
}  # fmt: skip
PRINTED_FOR_VECTORS = PRINTED | {"steps": 2500, "width": 150}  # case (iv)


class PrintedRun(NamedTuple):
    settings: Hyperparameters  # as they ran
    variant: str  # the words "as printed", and each setting that is not
    game: Game  # the one that the search over γ chose
    divergences: Floats  # on fresh samples, with shape (blocks, inputs)
    atoms: Floats | None  # equally likely inputs whose output is q; none for a direct transformer


def run_as_printed(
    channel: ChannelModel,
    settings: Hyperparameters,
    rng: np.random.Generator,
    progress: Progress = lambda phase, steps: range(steps),
) -> PrintedRun:
    is_scalar = channel.outputs(2, rng).shape[2] == 1
    settings = as_they_run(settings, channel, is_scalar)
    batch_type = BinnedBatch if settings.quick else Batch

    def play_at(gamma: float) -> Game:
        def named(phase: str, steps: int) -> Iterable[int]:
            return progress(f"γ = {gamma:.3f}: {phase}", steps)

        return play(channel, gamma, settings, rng, batch_type, objectives(settings), named)

    game = search_gamma(play_at, channel, settings)
    divergences = fresh_divergences(game, channel, settings, rng, progress)
    printed = PRINTED if is_scalar else PRINTED_FOR_VECTORS
    changed = [f"{k}={v}" for k, stated in printed.items() if (v := getattr(settings, k)) != stated]
    variant = f"as printed, but {', '.join(changed)}" if changed else "as printed"
    return PrintedRun(settings, variant, game, divergences, atoms(game, settings.atoms))


def as_they_run(
    settings: Hyperparameters, channel: ChannelModel, is_scalar: bool
) -> Hyperparameters:
    """Without what this channel rules out, so that a result can say what ran."""
    transformer = settings.transformer if channel.differentiable else "direct"
    lacks_eq_8 = transformer == "channel" and channel.excess.any() and not channel.degree
    normalise, quick = settings.normalise and not lacks_eq_8, settings.quick and is_scalar
    return replace(settings, transformer=transformer, normalise=normalise, quick=quick)


def objectives(settings: Hyperparameters) -> Objectives:
    """The others load by name, so that an edit to them repeats none of the paper's own games."""
    if settings.estimator == "dv":
        return Objectives()
    return import_module(f"{__package__}.divergences").estimator(settings.estimator)


def fresh_divergences(
    game: Game,
    channel: ChannelModel,
    settings: Hyperparameters,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """Eq. (6) with shape (blocks, inputs). Here every sample that is kept passes the critic."""
    size = max(settings.samples // (BLOCKS * len(channel.inputs)), 1)
    batches = math.ceil(settings.samples / (BLOCKS * settings.batch))

    @torch.no_grad()
    def block_of_q() -> Floats:
        """In batches of B, since Eq. (8) makes q depend on that size."""
        return array(torch.cat([game.transformer(settings.batch) for _ in range(batches)]))

    own = [thinned(channel.outputs(size, rng), settings.thinning, rng) for _ in range(BLOCKS)]
    reference = thinned(np.stack([block_of_q() for _ in range(BLOCKS)]), settings.thinning, rng)
    found, steps = [], iter(progress("evaluating", len(channel.inputs)))
    for y, x in zip(torch.stack(own, 1), tensor(channel.inputs), strict=True):
        next(steps, None)  # an evaluation is never cut short
        with torch.no_grad():
            p, q = (torch.stack([game.critic(b, x) for b in side]) for side in (y, reference))
        found.append(array(by_block(objectives(settings).divergences, p, q)))
    if not np.isfinite(found).all():
        raise FloatingPointError("training diverged: a divergence is not finite")
    return np.stack(found, axis=1)


def thinned(y: Floats, factor: int, rng: np.random.Generator) -> Tensor:
    """Of each group's scalar outputs, sorted, one at random from each run of about `factor`.

    A mean over those is unbiased, and nearly as precise as one over all. y is (groups, rows, d).
    """
    groups, rows, columns = y.shape
    if columns > 1:
        return tensor(y)
    strata = max(rows // factor, min(rows, MIN_STRATA))
    places = (np.arange(strata) + rng.random((groups, strata))) * (rows / strata)
    chosen = places.astype(int).clip(max=rows - 1)[..., None]
    return tensor(np.take_along_axis(np.sort(y, axis=1), chosen, axis=1))


def by_block(divergence: Callable[[Scores, Scores], Tensor], own: Tensor, other: Tensor) -> Tensor:
    """A value for each block of samples: their mean is the estimate on all, their spread its error.

    This is the delta method. The estimate is linearised in the weights of the blocks.

    Args:
        own: T under f_x, with shape (blocks, rows).
        other: T under q, with as many blocks.
    """
    blocks = torch.ones(len(own), dtype=torch.float64, requires_grad=True)
    shares = blocks / blocks.sum()
    p, q = (
        Scores(t.double().flatten(), shares.repeat_interleave(t.shape[1]) / t.shape[1])
        for t in (own, other)
    )
    estimate = divergence(p, q)
    return estimate.detach() + len(blocks) * torch.autograd.grad(estimate, blocks)[0]


@torch.no_grad()
def atoms(game: Game, count: int) -> Floats | None:
    """q as a list of inputs, which an audit can read. For a scalar input they are its quantiles."""
    transformer, grid = game.transformer, game.transformer.channel.inputs
    if transformer.is_direct:
        return None
    if grid.shape[1] > 1:
        found = transformer.inputs(count)
    else:
        ordered = transformer.inputs(count * max(AUDIT_SAMPLES // count, 1)).sort(0).values
        found = ordered.view(count, -1).mean(1, keepdim=True)
    return array(found).round(4 - math.floor(math.log10(np.ptp(grid, axis=0).max() or 1)))


def array(values: Tensor) -> Floats:
    return values.detach().cpu().numpy().astype(float)
