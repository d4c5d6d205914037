"""The quick evaluation of Algorithm 1 against the plain one, on the same samples."""

from dataclasses import replace
from functools import cache
from typing import get_args

import pytest
import torch

import capbound
from benchmarks.printed import PRINTED, disagreement, model, seeded
from capbound.estimators.ndt.printed import model_of
from capbound.estimators.ndt.settings import DivergenceEstimator
from capbound.paper import divergences, quick
from capbound.paper.algorithm import Objectives, play, scores, tensor
from capbound.paper.estimate import run_as_printed

HEAVY = capbound.Channel.from_function(
    lambda x, rng: x + 0.3 * rng.standard_t(2, x.shape), [-1, 0, 1]
)
CHANNELS = {
    "optical": model("optical", 14),
    "awgn": model("awgn", 0),
    "heavy tails": model_of(HEAVY),
}


@cache
def trained(name):
    channel = CHANNELS[name]
    transformer = "channel" if channel.differentiable else "direct"
    settings = replace(PRINTED, batch=1000, pretraining=100, steps=60, transformer=transformer)
    game, x = play(channel, 0.3, settings, seeded(0), quick.BinnedBatch), tensor(channel.inputs)
    with torch.no_grad():  # DV leaves a constant in T open, and the other estimators do not
        q = scores(game.critic, game.transformer(1000).expand(len(x), -1, -1), x)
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
def test_divergences_and_gradients_differ_by_far_less_than_their_noise(name, estimator):
    game = trained(name)
    seeded(1)
    found = disagreement(game, divergences.estimator(estimator))
    assert found.divergences < 0.01
    # Under heavy tails, one wild sample moves a divergence by nats, and its error with it.
    assert found.largest < 1e-3 or name == "heavy tails"
    assert max(found.critic, found.transformer) < 0.4  # which adds under a sixth to their variance


def test_with_more_nodes_the_gradients_come_closer(monkeypatch):
    game, found = trained("optical"), []
    for cells in (quick.CELLS, 16 * quick.CELLS):
        monkeypatch.setattr(quick, "CELLS", cells)
        monkeypatch.setattr(quick, "EDGES", cells * quick.BINS + 1)
        seeded(1)
        found.append(disagreement(game, Objectives(), batches=4))
    coarse, fine = found
    assert fine.largest < coarse.largest / 10
    assert fine.critic + fine.transformer < (coarse.critic + coarse.transformer) / 2


@pytest.mark.parametrize("is_quick", [True, False])
def test_the_switch_chooses_the_evaluation(is_quick, monkeypatch):
    binned, nodes = [], quick.Nodes
    monkeypatch.setattr(quick, "Nodes", lambda *y: binned.append(y) or nodes(*y))
    settings = replace(PRINTED, batch=20, steps=1, pretraining=0, samples=2000, quick=is_quick)
    run_as_printed(model("awgn_peak", 3), settings, seeded(0))
    assert len(binned) == is_quick
