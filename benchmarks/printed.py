"""Algorithm 1 as printed. `python -m benchmarks.printed [PART]...` prints Markdown tables.

The parts are cost, agreement and subsampling. Times are CPU times, also in scalar points.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.markdown import print_table
from benchmarks.speed import CAPBOUND, measure
from benchmarks.trust import DEFAULTS
from capbound.estimators.ndt.settings import Paper
from capbound.paper import channels, plane, sampler
from capbound.paper.algorithm import (
    Batch,
    Game,
    Hyperparameters,
    Parts,
    Scores,
    play,
    scores,
    tensor,
)
from capbound.paper.channels import ChannelModel
from capbound.paper.estimate import linear_gamma, parts_of
from capbound.paper.quick import BinnedBatch, Nodes

SHARPEST = (("awgn", 11, 0.45), ("awgn_peak", 11, 0.0), ("optical", 14, 0.37))  # with the best γ
PRINTED = Hyperparameters(**Paper().model_dump())
QUICK = parts_of(PRINTED, 1)
ON_THE_FIBRE = replace(PRINTED, **DEFAULTS.at("nlpn", "ndt", "paper"))


class Disagreement(NamedTuple):
    """Of the quick evaluation with the plain one. The last three are shares of their own noise."""

    largest: float  # error of a divergence in a batch, in nats, as a mean over the batches
    divergences: float
    critic: float  # its gradient
    transformer: float


def model(name: str, level: float) -> ChannelModel:
    return channels.model(name, level, DEFAULTS.at(name, "setup"))


def seeded(seed: int) -> np.random.Generator:
    rng = np.random.default_rng(seed)
    torch.manual_seed(int(rng.integers(2**63)))
    return rng


def both_ways(game: Game, parts: Parts) -> list[list[torch.Tensor]]:
    """On one new batch, quick and then plain: the divergences, and the two players' gradients."""
    critic, transformer = game.critic, game.transformer
    channel, size = transformer.channel, transformer.settings.batch
    x, y = tensor(channel.inputs), tensor(channel.outputs(size, transformer.rng))
    reference = transformer(size)
    nodes = Nodes(y[..., 0])
    binned = BinnedBatch(x, nodes, nodes.bin(y[..., 0]), reference)
    own, other = binned.scores(critic)
    quick = own, other._replace(weights=binned.reference)  # with the gradient towards f_τ
    plain = scores(critic, y, x), scores(critic, reference.expand(len(y), -1, -1), x)
    ways = []
    for p, q in (quick, plain):
        divergences = parts.estimator(p, q)
        losses = parts.loss(p, q), divergences[len(y) // 2]
        ways.append([divergences.detach()])
        ways[-1] += map(gradient, losses, (critic, transformer))
    return ways


def disagreement(game: Game, parts: Parts, batches: int = 8) -> Disagreement:
    """A quantity's noise is the root of its variance over the batches."""
    found = [both_ways(game, parts) for _ in range(batches)]
    quick, plain = ([torch.stack([b[way][i] for b in found]) for i in range(3)] for way in (0, 1))
    shares = [
        ((ours - right).square().mean(0).sum() / right.var(0).sum()).sqrt().item()
        for ours, right in zip(quick, plain, strict=True)
    ]
    return Disagreement((quick[0] - plain[0]).abs().amax(1).mean().item(), *shares)


def through_a_sample(game: Game, batches: int = 8, draws: int = 8) -> tuple[float, float]:
    """The error of f_τ's gradient through a subsample, and of a mean of so many subsamples.

    Both are shares of the gradient's noise from batch to batch, with the middle input as the worst.
    """
    critic, transformer = game.critic, game.transformer
    network, settings = transformer.network, transformer.settings
    x = tensor(transformer.channel.inputs)[len(transformer.channel.inputs) // 2]
    plain, errors = [], []
    for _ in range(batches):
        latents = sampler.Latents(settings.batch, settings.latent)
        turn = sampler.rotation(settings.latent)
        s = network(latents.rows[:, :-1] @ turn)
        loss = Scores.of_samples(critic(transformer.outputs(s), x)).log_mean_exp()
        (slopes,) = torch.autograd.grad(loss, s, retain_graph=True)
        plain.append(gradient(loss, network))
        quick = (sampler.Subsampled.apply(latents, turn, *network.parameters()) * slopes).sum()
        errors.append(torch.stack([gradient(quick, network) - plain[-1] for _ in range(draws)]))
    noise, each = torch.stack(plain).var(0).sum(), torch.stack(errors)
    return tuple((e.square().sum(-1).mean() / noise).sqrt().item() for e in (each, each.mean(1)))


def agreement() -> None:
    """After 100 and all 500 steps of a game at B = 20,000."""
    rows = []
    for name, level, gamma in SHARPEST:
        games = [
            play(model(name, level), gamma, replace(PRINTED, steps=steps), seeded(1), QUICK)
            for steps in (100, 500)
        ]
        largest, _, *shares = np.max([disagreement(game, Parts()) for game in games], axis=0)
        shares += [*np.max([*map(through_a_sample, games)], axis=0)]
        rows.append([f"{name}, {level} dB", f"{largest:.1e}", *(f"{s:.0%}" for s in shares)])
    gradients = ["Critic's gradient", "Transformer's", "Through a sample", "A mean of 8 such"]
    print_table(["Point", "Divergences (nats)", *gradients], rows)


def gradient(loss: torch.Tensor, player: torch.nn.Module) -> torch.Tensor:
    parts = torch.autograd.grad(loss, [*player.parameters()], retain_graph=True)
    return torch.cat([part.flatten() for part in parts])


def in_the_plane(game: Game, draws: int) -> tuple[list[torch.Tensor], list[torch.Tensor]]:
    """On one new batch: what the plain evaluation gives, and a stack of so many subsamples' values.

    Each list has every input's divergence, the critic's gradient, and then the divergence and the
    transformer's gradient at the middle input, as if it were the worst.
    """
    critic, transformer, parts = game.critic, game.transformer, Parts()
    channel, size = transformer.channel, transformer.settings.batch
    x, y = tensor(channel.inputs), tensor(channel.outputs(size, transformer.rng))
    reference, middle = transformer(size), len(x) // 2

    def values(p: Scores, q: Scores, worst: torch.Tensor) -> list[torch.Tensor]:
        of_critic = parts.estimator(p, q).detach(), gradient(parts.loss(p, q), critic)
        return [*of_critic, worst.detach(), gradient(worst, transformer)]

    full = Batch(x, y, lambda size: reference)
    at_middle = (Scores.of_samples(critic(each, x[middle])) for each in (y[middle], reference))
    plain = values(*full.scores(critic), parts.estimator(*at_middle))
    pool, quick = plane.Pool(y), []
    for _ in range(draws):
        batch = plane.SubsampledBatch(x, pool, reference)
        scored = batch.scores(critic)
        quick.append(
            values(*scored, *batch.closer(critic, parts.estimator, torch.tensor([middle])))
        )
    return plain, [torch.stack(each) for each in zip(*quick, strict=True)]


def fibre_game(power_dbm: float, steps: int, seed: int) -> Game:
    channel, rng = model("nlpn", power_dbm), seeded(seed)
    settings = replace(ON_THE_FIBRE, steps=steps)
    return play(channel, linear_gamma(channel, rng), settings, rng, parts_of(settings, 2))


def subsampling(batches: int = 3, draws: int = 32) -> None:
    """On the fibre at −10 dBm, after 300 steps. Each figure is a root mean square."""
    game = fibre_game(-10, steps=300, seed=1)
    found = [in_the_plane(game, draws) for _ in range(batches)]
    names = ("Divergences", "The critic's gradient", "Line 7's divergence", "Its gradient")
    rows = []
    for i, name in enumerate(names):
        plain, quick = (torch.stack([each[way][i] for each in found]) for way in (0, 1))
        errors = quick - plain[:, None]
        squares = plain.square(), plain.var(0), errors.square(), errors.mean(1).square()
        rows.append([name, *(f"{each.mean().sqrt():.1e}" for each in squares)])
    heads = ["Size", "Noise of a full batch", "Error of a subsample", f"Of a mean of {draws}"]
    print_table(["Quantity", *heads], rows)


def plain_game_seconds(name: str, level: float) -> float:
    """Multiplied out from one step of each kind."""
    settings, seconds = replace(PRINTED, **DEFAULTS.content[name]["ndt"]["paper"]), []

    def one_step(phase: str, steps: int) -> Iterator[int]:
        start = time.process_time()
        yield 0
        seconds.append(steps * (time.process_time() - start))

    play(model(name, level), 0.5, settings, seeded(0), progress=one_step)
    return sum(seconds)


def cost() -> None:
    """`awgn_peak` has no cost, so its whole command is one game, and the evaluation."""
    point = measure(*CAPBOUND, "estimate", "awgn", "--snr-db", 10)
    printed = ["--method", "ndt", "--set", "profile=paper"]
    game = measure(*CAPBOUND, "estimate", "awgn_peak", "--snr-db", 10, *printed)
    rows = [["one scalar point", point.cpu_seconds, f"{point.megabytes:.0f}"]]
    rows.append(["the command for one game", game.cpu_seconds, f"{game.megabytes:.0f}"])
    start = time.process_time()
    play(model("awgn", 10), 0.45, PRINTED, seeded(0), QUICK)
    rows.append(["one game", time.process_time() - start, ""])
    sizes = ["--set", "gamma=linear", "--set", "atoms=4096"]
    fibre = measure(*CAPBOUND, "estimate", "nlpn", "--power-dbm", -10, *printed, *sizes)
    rows.append(["the command for one game, nlpn", fibre.cpu_seconds, f"{fibre.megabytes:.0f}"])
    for name, level in (("awgn", 10), ("nlpn", -10)):
        rows.append([f"one plain game, {name} (extrapolated)", plain_game_seconds(name, level), ""])
    cells = [[what, f"{s:,.0f}", f"{s / point.cpu_seconds:,.1f}", mb] for what, s, mb in rows]
    print_table(["What", "CPU seconds", "Scalar points", "Peak MB"], cells)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    parts = {part.__name__: part for part in (cost, agreement, subsampling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
