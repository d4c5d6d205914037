"""The quick evaluation of Algorithm 1 against the plain one, on the same samples."""

from dataclasses import replace
from functools import cache
from typing import get_args

import pytest
import torch

import capbound
from benchmarks.printed import PRINTED, QUICK, disagreement, model, seeded
from capbound.estimators.ndt.printed import model_of
from capbound.estimators.ndt.settings import DivergenceEstimator
from capbound.paper import divergences, quick
from capbound.paper.algorithm import Parts, play, scores, tensor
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
    game, x = play(channel, 0.3, settings, seeded(0), QUICK), tensor(channel.inputs)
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
    for cells in (quick.IN_NOISE, 16 * quick.IN_NOISE):
        monkeypatch.setattr(quick, "IN_NOISE", cells)
        monkeypatch.setattr(quick, "IN_BULK", (1, 10_000))
        seeded(1)
        found.append(disagreement(game, Parts(), batches=4))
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


@pytest.mark.parametrize("seed", range(5))
def test_the_nodes_follow_outputs_that_lie_far_beyond_the_first(seed):
    rng = seeded(seed)
    centre, width, far = 100 * rng.normal(), 10 ** rng.uniform(-1, 2), rng.choice([-30, 30])
    own = centre + width * torch.randn(3, 2000)
    nodes = quick.Nodes(own)
    batches = own, centre + width * (far + torch.randn(1, 2000))
    binned = [*map(nodes.bin, batches)]
    t = nodes.values(lambda y, x: (y[:, 0] - centre) / width, torch.zeros(1, 1))
    for y, each in zip(batches, binned, strict=True):
        found = (t * nodes.weights(each)).sum(1)
        assert found == pytest.approx(((y - centre) / width).mean(1), abs=1e-3)


def test_an_output_that_is_not_finite_counts_as_divergence():
    with pytest.raises(FloatingPointError, match="diverged"):
        quick.Nodes(torch.randn(2, 99)).bin(torch.tensor([[0.0, torch.nan]]))


def test_line_4_gets_the_critic_as_it_is_and_the_last_batch_is_new(monkeypatch):
    seen, scores_of = [], quick.BinnedBatch.scores

    def checked(batch, critic):
        own, reference = scores_of(batch, critic)
        assert torch.equal(own.values, batch.nodes.values(critic, batch.x))
        seen.append((own.weights * batch.nodes.values(lambda y, x: y[:, 0], batch.x)).sum().item())
        return own, reference

    monkeypatch.setattr(quick.BinnedBatch, "scores", checked)
    settings = replace(PRINTED, batch=200, pretraining=quick.POOL - 2, steps=6)
    play(CHANNELS["awgn"], 0.3, settings, seeded(0), QUICK)
    assert seen[quick.POOL : -1] == pytest.approx(seen[:3], abs=1e-4)
    assert abs(seen[-1] - seen[3]) > 1e-4


def test_a_game_whose_pretraining_is_cut_short_still_trains_q():
    settings = replace(PRINTED, batch=200, steps=5)
    game = play(CHANNELS["awgn"], 0.3, settings, seeded(0), QUICK, lambda phase, steps: range(3))
    assert game.transformer.network[0].bias.abs().max() > 0.002
