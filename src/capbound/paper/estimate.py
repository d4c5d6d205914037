"""One run: learn q as the paper does, and then estimate its divergences on fresh samples.

The paper reports its last training batch. That is kept too, but a maximum over noisy values reads
high, and it has no standard error.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from importlib import import_module
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.paper.adam import FlatAdam
from capbound.paper.algorithm import (
    Estimator,
    Game,
    Hyperparameters,
    Parts,
    Progress,
    Scores,
    geometric_loss,
    play,
    search_gamma,
    tensor,
)
from capbound.paper.channels import ChannelModel, Floats
from capbound.paper.quick import BinnedBatch, MisfitError

Own = Mapping[str, Callable[..., Any]]  # a user's functions, by their fields in `Parts`

BLOCKS = 32  # their spread gives a standard error to 1/√(2 · 31), or 13%
MIN_STRATA = 512  # of a block: with fewer, thinning saves no time worth its noise
MIN_PLANAR_BATCH = 2000  # a step of plane.py scores 400 samples an input, so less gains little
LINEAR_SAMPLES = 10_000  # an input: on 15 inputs, the noise's power is then known to about 1%
AUDIT_SAMPLES = 2**20  # a thousandth of the mass of q is then known to 3%
PRINTED = {
    "transformer": "channel", "normalise": True, "pretraining": 200, "steps": 500,
    "learning_rate": 0.001, "width": 100, "latent": 50, "batch": 20_000, "estimator": "dv",
    "pooling": "arithmetic", "gamma": "search", "schedule": "constant", "critic": "perceptron",
    "generator": "perceptron",
}  # fmt: skip
PRINTED_FOR_VECTORS = PRINTED | {"steps": 2500, "width": 150}  # case (iv)


class PrintedRun(NamedTuple):
    settings: Hyperparameters  # as they ran
    variant: str  # the words "as printed", and each setting that is not
    game: Game  # the one that the search over γ chose
    trials: list[tuple[float, float]]  # the γ and the last batch of every game that was played
    log_means: tuple[float, float]  # the least and the greatest ln E_q e^T of an input, in any
    divergences: Floats  # on fresh samples, with shape (blocks, inputs)
    atoms: Floats | None  # inputs whose output is q; none for a direct transformer
    atom_weights: Floats | None


def run_as_printed(
    channel: ChannelModel,
    settings: Hyperparameters,
    rng: np.random.Generator,
    progress: Progress = lambda phase, steps: range(steps),
    own: Own = MappingProxyType({}),
) -> PrintedRun:
    """Learn q and estimate its divergences. If quick.py misses the critic, start again without."""
    try:
        return _run(channel, settings, rng, progress, own)
    except MisfitError:
        return _run(channel, replace(settings, quick=False), rng, progress, own)


def _run(
    channel: ChannelModel,
    settings: Hyperparameters,
    rng: np.random.Generator,
    progress: Progress,
    own: Own,
) -> PrintedRun:
    columns = channel.outputs(2, rng).shape[2]
    settings, trials, log_means = as_they_run(settings, channel, columns, own), [], list[float]()

    def play_at(gamma: float) -> Game:
        def named(phase: str, steps: int) -> Iterable[int]:
            return progress(f"γ = {gamma:.3f}: {phase}", steps)

        def watched_loss(p: Scores, q: Scores) -> Tensor:
            with torch.no_grad():
                log_means.extend(end.item() for end in q.log_mean_exp().aminmax())
            return parts.loss(p, q)

        parts = parts_of(settings, columns, own)
        game = play(channel, gamma, settings, rng, parts._replace(loss=watched_loss), named)
        trials.append((gamma, game.history[-1]))
        return game

    if not channel.excess.any():
        game = play_at(0.0)
    elif settings.gamma == "search":
        game = search_gamma(play_at, settings)
    elif settings.gamma == "linear":
        game = play_at(linear_gamma(channel, rng))
    else:
        game = play_at(float(settings.gamma))
    game.critic.eval()  # a user's networks may have dropout
    game.transformer.eval()
    divergences = fresh_divergences(game, parts_of(settings, columns, own).estimator, progress)
    printed = PRINTED if columns == 1 else PRINTED_FOR_VECTORS
    changed = [f"{k}={v}" for k, stated in printed.items() if (v := getattr(settings, k)) != stated]
    variant = f"as printed, but {', '.join(changed)}" if changed else "as printed"
    extremes, q = (min(log_means), max(log_means)), atoms(game, settings.atoms)
    return PrintedRun(settings, variant, game, trials, extremes, divergences, *q)


def as_they_run(
    settings: Hyperparameters, channel: ChannelModel, columns: int, own: Own
) -> Hyperparameters:
    """Without what this channel rules out, so that a result can say what ran."""
    transformer = settings.transformer if channel.differentiable else "direct"
    lacks_eq_8 = transformer == "channel" and channel.excess.any() and not channel.degree
    has_quick = columns == 1 or (columns == 2 and settings.batch >= MIN_PLANAR_BATCH)
    if "critic" in own:
        pair = columns + channel.inputs.shape[1]
        has_quick = has_quick and is_pointwise(own["critic"](pair, settings.width), pair)
    return replace(
        settings,
        transformer=transformer,
        normalise=settings.normalise and not lacks_eq_8,
        quick=settings.quick and has_quick,
        gamma=settings.gamma if channel.excess.any() else "search",  # which plays once, at γ = 0
    )


@torch.no_grad()
def is_pointwise(network: torch.nn.Module, columns: int) -> bool:
    """Say whether a row's value depends on that row alone, as both quick evaluations assume.

    Dropout and batch normalisation fail. The weights are shaken, since a last layer may start at 0.
    """
    network = deepcopy(network)
    for weights in network.parameters():
        weights.add_(torch.randn_like(weights), alpha=0.1)
    rows = torch.randn(64, columns)
    whole, halves = network(rows), torch.cat([network(half) for half in rows.split(32)])
    return bool((whole - halves).nan_to_num().abs().max() <= 1e-4 * whole.nan_to_num().abs().max())


def parts_of(settings: Hyperparameters, columns: int, own: Own = MappingProxyType({})) -> Parts:
    """Return the parts of one game on an output of so many columns."""
    if estimator := own.get("estimator"):
        parts = Parts(loss=lambda p, q: -estimator(p, q).mean())
    elif settings.estimator != "dv":
        parts = _by_name("divergences").estimator(settings.estimator)
    else:
        parts = Parts(loss=geometric_loss) if settings.pooling == "geometric" else Parts()
    if settings.quick:
        batch = BinnedBatch if columns == 1 else _by_name("plane").SubsampledBatch
        parts = parts._replace(batches=batch.of_each_step, optimiser=FlatAdam)
    return parts._replace(**own)


def linear_gamma(channel: ChannelModel, rng: np.random.Generator) -> float:
    """γ = d / 2(P + N), the best for Y = X + Z with d columns and Gaussian noise of power N.

    N = E‖Y‖² − ‖x‖² is measured on samples. This takes the place of a search where games are dear.
    """
    x, y = channel.inputs, channel.outputs(LINEAR_SAMPLES, rng)
    power = channel.budget + np.square(y).sum(2).mean() - np.square(x).sum(1).mean()
    if channel.degree != 2 or y.shape[2] != x.shape[1] or power < 0.9 * channel.budget:
        raise ValueError(
            "gamma: linear needs the cost ‖x‖², and a channel that keeps its input's columns and "
            "power: use `search`, or a number"
        )
    return float(y.shape[2] / (2 * power))


def fresh_divergences(game: Game, estimator: Estimator, progress: Progress) -> Floats:
    """Eq. (6) with shape (blocks, inputs). Here every sample that is kept passes the critic."""
    channel, settings, rng = (
        game.transformer.channel,
        game.transformer.settings,
        game.transformer.rng,
    )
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
        found.append(array(by_block(estimator, p, q)))
    if not np.isfinite(found).all():
        raise FloatingPointError("training diverged: a divergence is not finite")
    return np.stack(found, axis=1)


def thinned(y: Floats, factor: int, rng: np.random.Generator) -> Tensor:
    """Of each group's scalar outputs, sorted, one at random from each run of about `factor`.

    A mean over those is unbiased, and nearly as precise as one over all. y is (groups, rows, d).
    """
    groups, rows, columns = y.shape
    strata = max(rows // factor, min(rows, MIN_STRATA))
    if columns > 1:
        return _by_name("plane").thinned(y, strata, rng) if columns == 2 else tensor(y)
    places = (np.arange(strata) + rng.random((groups, strata))) * (rows / strata)
    chosen = places.astype(int).clip(max=rows - 1)[..., None]
    return tensor(np.take_along_axis(np.sort(y, axis=1), chosen, axis=1))


def by_block(divergence: Estimator, own: Tensor, other: Tensor) -> Tensor:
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
def atoms(game: Game, count: int) -> tuple[Floats, Floats] | tuple[None, None]:
    """q as inputs and their weights, which an audit can read. Scalar ones are its quantiles."""
    transformer, grid = game.transformer, game.transformer.channel.inputs
    if transformer.settings.transformer == "direct":
        return None, None

    def inputs(n: int) -> Tensor:
        return transformer.inputs(transformer.of_latents(n))

    weights = np.full(count, 1 / count)
    if grid.shape[1] == 1:
        ordered = inputs(count * max(AUDIT_SAMPLES // count, 1)).sort(0).values
        found = array(ordered.view(count, -1).mean(1, keepdim=True))
    elif grid.shape[1] == 2:
        found, weights = _by_name("plane").atoms(array(inputs(AUDIT_SAMPLES)), count)
    else:
        found = array(inputs(count))
    return found.round(4 - math.floor(math.log10(np.ptp(grid, axis=0).max() or 1))), weights


def array(values: Tensor) -> Floats:
    return values.detach().cpu().numpy().astype(float)


def _by_name(module: str) -> Any:
    """Not an import statement, so that an edit there repeats only the games that use it."""
    return import_module(f"{__package__}.{module}")
