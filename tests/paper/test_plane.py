"""The quick evaluation for two output columns against the plain one, on the same samples."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from benchmarks.printed import PRINTED, in_the_plane, seeded
from benchmarks.trust import DEFAULTS
from capbound.paper import channels, plane
from capbound.paper.algorithm import play
from capbound.paper.estimate import linear_gamma, parts_of, run_as_printed

FIBRE = channels.model("nlpn", -10, DEFAULTS.at("nlpn", "setup") | {"inputs": 3, "extent": 1.2})
SMALL = replace(PRINTED, width=32, batch=3000, learning_rate=0.005, pretraining=60, steps=20)
DRAWS = 60


@cache
def both_ways():
    game = play(FIBRE, 0.9, SMALL, seeded(0), parts_of(SMALL, 2))
    return [in_the_plane(game, DRAWS if i == 0 else 1) for i in range(6)]


@pytest.mark.parametrize("i", range(4), ids=["divergences", "critic", "line 7", "transformer"])
def test_a_subsample_errs_about_as_a_full_batch_does_and_to_neither_side(i):
    (plain, quick), *_ = both_ways()
    noise = torch.stack([each[i] for each, _ in both_ways()]).var(0).mean().sqrt()
    errors = quick[i] - plain[i]
    assert errors.square().mean().sqrt() < 3 * noise
    assert errors.mean(0).square().mean().sqrt() < 0.5 * noise


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_are_unbiased_for_any_critic_and_any_q(seed):
    rng = seeded(seed)
    x, y = torch.randn(4, 2), torch.randn(4, 600, 2)
    reference = torch.randn(500, 2) * float(rng.uniform(0.1, 3)) + float(rng.normal())
    turn, pool = 2 * torch.randn(2, 2), plane.Pool(y)

    def critic(y, x):
        return (y @ turn * x).sum(1).sin()

    batch = plane.SubsampledBatch(x, pool, reference)
    batch.scores(critic)
    samples, weights = batch.of_q(torch.arange(4), 100_000)
    assert weights.sum(1) == pytest.approx(torch.ones(4), abs=0.005)
    found = (samples.cos() * weights[..., None]).sum(1)
    assert found == pytest.approx(reference.cos().mean(0).expand(4, 2), abs=0.005)


def test_cells_have_equal_mass_and_lose_no_sample():
    y = torch.randn(2, 9 * 7, 2)
    cells = plane.in_cells(y, 10)
    assert cells.shape == (2, 9, 7, 2)
    assert torch.equal(cells.flatten(1, 2).sort(1).values, y.sort(1).values)
    assert (cells[:, :3, :, 0].amax((1, 2)) <= cells[:, 3:, :, 0].amin((1, 2))).all()


def test_atoms_keep_the_mean_and_nearly_all_the_power():
    samples = np.random.default_rng(0).normal([1, -2], [1, 0.3], (20_000, 2))
    points, weights = plane.atoms(samples, 1000)
    assert 500 < len(points) <= 1000
    assert weights @ points == pytest.approx(samples.mean(0))
    assert weights @ points**2 == pytest.approx((samples**2).mean(0), abs=0.005)


def test_only_the_last_batch_is_a_full_one(monkeypatch):
    sizes, full = [], plane.FullBound
    monkeypatch.setattr(plane, "FullBound", lambda b, y: sizes.append(y.shape) or full(b, y))
    settings = replace(SMALL, pretraining=1, steps=3, samples=5000, gamma="linear")
    run = run_as_printed(FIBRE, settings, seeded(0))
    assert (sizes, len(run.game.history), run.divergences.shape) == ([(9, 3000, 2)], 3, (32, 9))


def test_the_linear_gamma_is_the_slope_of_the_gaussian_capacity():
    """dC/dP at P = 1, for C = (d/2) ln(1 + P/N)."""
    rng = np.random.default_rng(0)
    assert linear_gamma(channels.awgn(3, 15, 2.5), rng) == pytest.approx(0.5 / 1.501, abs=0.005)
    assert linear_gamma(FIBRE, rng) == pytest.approx(1 / (1 + 10**-1.13), abs=0.01)
    with pytest.raises(ValueError, match="gamma: linear needs the cost"):
        linear_gamma(channels.optical(3, 15, 2.5), rng)
