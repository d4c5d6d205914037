"""A user's own schedule, critic, generator and estimator in the printed algorithm."""

import numpy as np
import pytest
import torch
from torch import nn

import capbound
from capbound.estimators.ndt.printed import PLAIN
from capbound.paper.algorithm import donsker_varadhan, perceptron
from tests.paper.test_algorithm import SHORT

FEW_STEPS = SHORT | {"batch": 200, "steps": 4, "pretraining": 2, "width": 8}
FILE = """
import math
from torch import nn

def cosine(step, steps):
    return (1 + math.cos(math.pi * step / steps)) / 2

def critic(columns, width):
    return nn.Sequential(nn.Linear(columns, width), nn.Tanh(), nn.Linear(width, 1))

def generator(latent, width, columns):
    return nn.Sequential(nn.Linear(latent, width), nn.Dropout(0.1), nn.Linear(width, columns))

def nwj(own, reference):
    return own.mean() - reference.mean(lambda t: (t - 1).exp())
"""


def run(channel="awgn_peak", **changes):
    return capbound.estimate(channel, "ndt", snr_db=5, settings=FEW_STEPS | changes)


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("schedule", "cosine"),
        ("critic", "critic"),
        ("generator", "generator"),
        ("estimator", "nwj"),
    ],
)
def test_a_part_from_a_file_is_used_and_named(key, name, tmp_path):
    (file := tmp_path / "mine.py").write_text(FILE)
    result = run(**{key: (address := f"{file}:{name}")})
    assert f"{key}={address}" in result.variant
    assert (result.parameters["ndt"][key], result.parameters["ndt"]["quick"]) == (address, True)
    assert result.exact_upper > 0.59  # the capacity
    result.save(tmp_path / "result.json")
    assert capbound.Result.load(tmp_path / "result.json").variant == result.variant


def test_the_schedule_scales_both_rates_from_the_end_of_the_pretraining(monkeypatch):
    rates = []
    monkeypatch.setattr("capbound.paper.algorithm.descend", lambda *given: rates.append(given[2]))
    result = run(schedule=lambda step, steps: step / steps)
    assert np.array(rates) * 4000 == pytest.approx([4, 4, 0, 0, 1, 1, 2, 2, 3, 3])
    assert "<lambda>" in result.variant


def test_a_function_that_is_named_like_the_papers_part_is_still_a_variant():
    assert "generator=capbound.paper.algorithm:perceptron" in run(generator=perceptron).variant


def test_the_critic_gets_the_outputs_columns_first():
    rows = []

    class Spy(nn.Linear):
        def forward(self, pairs):
            rows.append(pairs.detach())
            return super().forward(pairs)

    run(critic=lambda columns, width: Spy(columns, 1))
    assert [len(column.unique()) > 1 for column in rows[-1].T] == [True, False]


def test_the_critics_loss_is_minus_the_mean_of_a_users_estimator(monkeypatch):
    monkeypatch.setattr("capbound.params.point.Point.stream", lambda point, seed: seed)
    own, geometric = run(estimator=donsker_varadhan), run(pooling="geometric")
    assert own.divergences == pytest.approx(geometric.divergences, abs=1e-5)
    assert own.upper_se == pytest.approx(geometric.upper_se, rel=0.01)


class Ripple(nn.Linear):
    def forward(self, pairs):
        return super().forward(pairs) + (300 * pairs[:, :1]).sin()


@pytest.mark.parametrize(
    "critic",
    [
        lambda columns, width: Ripple(columns, 1),
        lambda columns, width: nn.Sequential(nn.Dropout(0.2), nn.Linear(columns, 1)),
        lambda columns, width: nn.Sequential(nn.BatchNorm1d(columns), nn.Linear(columns, 1)),
    ],
    ids=["rough", "dropout", "batch normalisation"],
)
def test_a_critic_that_the_nodes_would_miss_gets_the_plain_evaluation(critic):
    result = run(critic=critic)
    assert (result.parameters["ndt"]["quick"], PLAIN in result.notes) == (False, True)


@pytest.mark.parametrize(
    ("key", "function", "message"),
    [
        ("schedule", lambda step: 1, r"called with \(step, steps\) = \(0, 4\), raised TypeError"),
        (
            "schedule",
            lambda step, steps: 1 - step,
            "gives -1 at step 2, but it should give a factor",
        ),
        ("schedule", lambda step, steps: None, "gives None at step 0"),
        ("schedule", lambda step, steps: 0, "gives 0 at every step"),
        ("critic", lambda columns, width: 3, "not a torch.nn.Module"),
        ("critic", lambda columns, width: nn.Linear(columns, 2), r"should give shape \(7, 1\)"),
        ("critic", lambda columns, width: nn.Linear(5, 1), r"on rows of shape \(7, 2\), raised"),
        ("critic", lambda c, w: nn.Linear(c, 1).requires_grad_(False), "cannot learn"),
        ("generator", lambda latent, w, c: nn.Linear(latent, w), r"into shape \(7, 8\)"),
        ("estimator", lambda p, q: donsker_varadhan(p, q).mean(), "a divergence for each input"),
        ("estimator", lambda p, q: p.values.mean(1) - q.values.mean(1), "the scores' weights"),
        ("estimator", lambda p, q: torch.zeros(len(p.values)), "passes no gradient"),
        ("estimator", "kl", "it should be dv, mine, nwj, js, smile, or your function"),
        ("schedule", "cosine", "it should be constant, or your function as FILE.py:NAME"),
        ("critic", "absent.py:critic", "cannot read absent.py"),
    ],
)
def test_a_wrong_part_gets_one_clear_message(key, function, message):
    with pytest.raises(ValueError, match=message):
        run(**{key: function})
