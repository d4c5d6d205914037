"""The quick evaluation of Algorithm 1 against the plain one, on the same samples."""

from functools import cache
from typing import get_args

import pytest
import torch

import capbound
from capbound.learning.session import open_session
from capbound.ndt import divergences
from capbound.ndt.divergences import Scores
from capbound.ndt.paper import play_paper
from capbound.ndt.plain import PaperGame
from capbound.ndt.quick import QuickGame
from capbound.ndt.settings import DivergenceEstimator, Paper
from tests.truth import family, grid_capacity

CHANNELS = {
    "optical": lambda: family("optical").channel(14),
    "awgn": lambda: family("awgn").channel(0),
    "heavy tails": lambda: capbound.Channel.from_function(
        lambda x, rng: x + 0.3 * rng.standard_t(2, x.shape), [-1, 0, 1]
    ),
}


@cache
def trained(name):
    with open_session(0, "cpu") as session:
        game = QuickGame(session, CHANNELS[name](), Paper(batch=1000, steps=60), 0.3)
        game.play()
    return game


def disagreement(game):
    """The largest error of a divergence, and the relative errors of the two players' gradients."""
    sample_q, reference = game.sample_q, game.sample_q()
    game.sample_q = lambda: reference
    y = game.draw()
    game.sample_q = sample_q
    t = game.nodes.values(game.critic, game.x)
    quick = Scores(t, game.own), Scores(t, game.reference)
    plain = game.scores(y), game.scores(reference.expand(len(y), -1, -1))

    def figures(p, q):
        found = game.estimator.divergences(p, q)
        losses = game.estimator.loss(p, q), found[len(found) // 2]
        players = game.critic_optimiser, game.ndt_optimiser
        for loss, player in zip(losses, players, strict=True):
            parts = torch.autograd.grad(loss, player.parameters, retain_graph=True)
            yield torch.cat([part.flatten() for part in parts])
        yield found.detach()

    (critic, ndt, found), (right_critic, right_ndt, right) = figures(*quick), figures(*plain)
    pairs = (critic, right_critic), (ndt, right_ndt)
    return (found - right).abs().max().item(), *(
        ((a - b).norm() / b.norm()).item() for a, b in pairs
    )


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        *(("optical", name) for name in get_args(DivergenceEstimator)),
        ("awgn", "dv"),
        ("heavy tails", "dv"),
    ],
)
def test_divergences_and_gradients_agree(name, estimator):
    game = trained(name)
    game.estimator = divergences.estimator(estimator)
    with open_session(1, "cpu"):
        divergence, critic, transformer = disagreement(game)
    print(divergence, critic, transformer)
    assert (divergence < 1e-3, critic < 0.03, transformer < 0.03) == (True, True, True)


def test_vector_outputs_and_the_switch_take_the_plain_path():
    short = Paper(batch=20, steps=1, pretraining=0, gamma_trials=2)
    peak, plain = family("awgn_peak").channel(3), short.model_copy(update={"quick": False})
    cases = (peak, short), (peak, plain), (family("nlpn").channel(-10), short)
    with open_session(0, "cpu") as session:
        games = [type(play_paper(session, *case)) for case in cases]
    assert games == [QuickGame, PaperGame, PaperGame]


def test_the_printed_algorithm_learns():
    """At a tenth of its batch. Both the estimate and the true bound of its q come down."""
    settings = {"profile": "paper", "batch": 2000, "samples": 600_000}
    before, after = (
        capbound.estimate("awgn_peak", "ndt", 7, snr_db=4.5, settings=settings | {"steps": steps})
        for steps in (1, 300)
    )
    capacity = grid_capacity("awgn_peak", 4.5)
    assert min(before.upper, before.exact_upper) > capacity + 0.15
    assert capacity - 0.005 < after.upper < capacity + 0.03
    assert capacity < after.exact_upper < capacity + 0.03
    assert after.variant == "as printed, but steps=300, batch=2000"
    assert "last training batch" in after.notes[0]
