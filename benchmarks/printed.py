"""Algorithm 1 as printed. `python -m benchmarks.printed [PART]...` prints Markdown tables.

The parts are cost and agreement. Times are CPU times, in multiples of one scalar point's.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.markdown import print_table
from benchmarks.speed import CAPBOUND, measure
from benchmarks.trust import DEFAULTS
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.divergences import Scores
from capbound.estimators.ndt.plain import PaperGame
from capbound.estimators.ndt.quick import QuickGame
from capbound.estimators.ndt.settings import Paper
from capbound.runs.builtin import Family

SHARPEST = (("awgn", 11, 0.45), ("awgn_peak", 11, 0.0), ("optical", 14, 0.37))  # with the best γ


class Disagreement(NamedTuple):
    """Of the quick evaluation with the plain one. A gradient's is a share of its noise."""

    divergence: float  # the largest, in nats
    critic: float
    transformer: float


def both_ways(game: QuickGame) -> list[list[torch.Tensor]]:
    """On one new batch, quick and then plain: the divergences, and the two players' gradients."""
    y, reference = PaperGame.draw(game), game.sample_q()
    game.bin(y, reference)
    t = game.nodes.values(game.critic, game.x)
    quick = Scores(t, game.own), Scores(t, game.reference)
    plain = game.scores(y), game.scores(reference.expand(len(y), -1, -1))
    ways = []
    for p, q in (quick, plain):
        divergences = game.estimator.divergences(p, q)
        losses = game.estimator.loss(p, q), divergences[len(y) // 2]
        ways.append([divergences.detach()])
        for loss, player in zip(losses, (game.critic_optimiser, game.ndt_optimiser), strict=True):
            parts = torch.autograd.grad(loss, player.parameters, retain_graph=True)
            ways[-1].append(torch.cat([part.flatten() for part in parts]))
    return ways


def disagreement(game: QuickGame) -> Disagreement:
    """A gradient's noise is the root of its variance over batches, here from three."""
    batches = [both_ways(game) for _ in range(3)]
    quick, plain = ([torch.stack([b[way][i] for b in batches]) for i in range(3)] for way in (0, 1))
    shares = [
        ((ours - right).square().mean(0).sum() / right.var(0).sum()).sqrt().item()
        for ours, right in zip(quick[1:], plain[1:], strict=True)
    ]
    return Disagreement((quick[0] - plain[0]).abs().max().item(), *shares)


def agreement() -> None:
    """After 100, 300 and all 500 steps of a game at B = 20,000."""
    rows = []
    for name, level, gamma in SHARPEST:
        with open_session(1, "cpu") as session:
            game = QuickGame(
                session, Family(DEFAULTS, name).channel(level), Paper(steps=100), gamma
            )
            found = []
            for leg in range(5):
                game.play()
                game.schedule = Paper(steps=100, pretraining=0)
                found += [] if leg % 2 else [disagreement(game)]
        worst = np.max(found, axis=0)
        rows.append(
            [f"{name}, {level} dB", f"{worst[0]:.1e}", f"{worst[1]:.0%}", f"{worst[2]:.0%}"]
        )
    print_table(["Point", "Divergences (nats)", "Critic's gradient", "Transformer's"], rows)


def plain_game_seconds(name: str, level: float) -> float:
    """Multiplied out from one step of each kind."""
    settings, stamps = Paper(**DEFAULTS.content[name]["ndt"]["paper"]), []
    short = settings.model_copy(update={"pretraining": 1, "steps": 1})
    with open_session(0, "cpu", lambda *_: stamps.append(time.process_time())) as session:
        game = PaperGame(session, Family(DEFAULTS, name).channel(level), short, 0.5)
        stamps.append(time.process_time())
        game.play()
    return float(np.diff(stamps) @ [settings.pretraining, settings.steps])


def cost() -> None:
    """`awgn_peak` has no cost, so its whole command is one game, and the evaluation."""
    point = measure(*CAPBOUND, "estimate", "awgn", "--snr-db", 10)
    printed = ["--method", "ndt", "--set", "profile=paper"]
    game = measure(*CAPBOUND, "estimate", "awgn_peak", "--snr-db", 10, *printed)
    rows = [["one scalar point", point.cpu_seconds, f"{point.megabytes:.0f}"]]
    rows.append(["the command for one game", game.cpu_seconds, f"{game.megabytes:.0f}"])
    with open_session(0, "cpu") as session:
        start = time.process_time()
        QuickGame(session, Family(DEFAULTS, "awgn").channel(10), Paper(), 0.45).play()
        rows.append(["one game", time.process_time() - start, ""])
    for name, level in (("awgn", 10), ("nlpn", -10)):
        rows.append([f"one plain game, {name} (extrapolated)", plain_game_seconds(name, level), ""])
    cells = [[what, f"{s:,.0f}", f"{s / point.cpu_seconds:,.1f}", mb] for what, s, mb in rows]
    print_table(["What", "CPU seconds", "Scalar points", "Peak MB"], cells)


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (cost, agreement)}
    for name in sys.argv[1:] or parts:
        parts[name]()
