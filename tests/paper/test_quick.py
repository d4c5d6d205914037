"""The quick evaluation of Algorithm 1 against the plain one, on the same samples."""

from functools import cache
from typing import get_args

import numpy as np
import pytest
import torch

import capbound
from benchmarks.printed import disagreement
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt import divergences, quick
from capbound.estimators.ndt.paper import play_paper
from capbound.estimators.ndt.plain import PaperGame
from capbound.estimators.ndt.quick import QuickGame
from capbound.estimators.ndt.settings import DivergenceEstimator, Paper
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
        settings = Paper(batch=1000, pretraining=100, steps=60)
        game = QuickGame(session, CHANNELS[name](), settings, 0.3)
        game.play()
        with torch.no_grad():  # DV leaves a constant in T open, and the other estimators do not
            q = game.scores(game.sample_q().expand(len(game.x), -1, -1))
            game.critic.network[-1].bias -= q.log_mean_exp().max()
    return game


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        *(("awgn", name) for name in get_args(DivergenceEstimator)),
        ("optical", "dv"),
        ("heavy tails", "dv"),
    ],
)
def test_divergences_agree_and_gradients_differ_by_far_less_than_their_noise(name, estimator):
    game = trained(name)
    game.estimator = divergences.estimator(estimator)
    with open_session(1, "cpu"):
        found = disagreement(game)
    assert found.divergence < 1e-3
    assert max(found.critic, found.transformer) < 0.4  # which adds under a sixth to their variance


def test_with_more_nodes_the_gradients_come_closer(monkeypatch):
    game, found = trained("optical"), []
    game.estimator = divergences.estimator("dv")
    for cells in (quick.CELLS, 16 * quick.CELLS):
        monkeypatch.setattr(quick, "CELLS", cells)
        monkeypatch.setattr(quick, "EDGES", cells * quick.BINS + 1)
        with open_session(1, "cpu"):
            found.append(np.array(disagreement(game)))
    assert (found[1] < found[0] / 2).all()


def test_vector_outputs_and_the_switch_take_the_plain_path():
    short = Paper(batch=20, steps=1, pretraining=0, gamma_trials=2)
    peak, plain = family("awgn_peak").channel(3), short.model_copy(update={"quick": False})
    cases = (peak, short), (peak, plain), (family("nlpn").channel(-10), short)
    with open_session(0, "cpu") as session:
        games = [type(play_paper(session, *case)) for case in cases]
    assert games == [QuickGame, PaperGame, PaperGame]


def test_the_printed_algorithm_learns():
    """At a tenth of its batch, it comes within the authors' worst error on this channel, 0.06."""
    settings = {"profile": "paper", "batch": 2000, "samples": 200_000, "pretraining": 100}
    before, after = (
        capbound.estimate("awgn_peak", "ndt", 7, snr_db=4.5, settings=settings | {"steps": steps})
        for steps in (1, 300)
    )
    capacity = grid_capacity("awgn_peak", 4.5)
    assert min(before.upper, before.exact_upper) > capacity + 0.15
    assert capacity - 0.005 < after.upper < capacity + 0.06
    assert 0 < after.exact_upper - capacity < (before.exact_upper - capacity) / 3
    assert after.variant == "as printed, but pretraining=100, steps=300, batch=2000"
    assert "last training batch" in after.notes[0]
