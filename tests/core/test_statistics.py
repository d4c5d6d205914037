"""The statistics that several methods share, each against a second route."""

import numpy as np
import pytest
from scipy import linalg, stats

from capbound.core.coordinates import NormalScores, normal_scores, score_table
from capbound.core.linear import correlations, fisher_axes, group_moments, strongest_lags
from capbound.estimators.learning.evaluation import Estimate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_normal_scores_give_ties_their_mean_rank(rng):
    z = rng.poisson(3, (50, 4, 2)) * 1.0
    ranks = stats.rankdata(z.reshape(200, 2), axis=0).reshape(z.shape)
    assert normal_scores(z) == pytest.approx(stats.norm.ppf((ranks - 0.5) / 200))


def test_ties_broken_at_random_are_normal(rng):
    known, new = rng.poisson(1, (2, 20_000, 1))
    assert stats.kstest(NormalScores(known)(new, rng)[:, 0], "norm").statistic < 0.02


def test_a_score_table_undoes_a_monotone_map(rng):
    knots, scores = score_table(np.exp(rng.normal(size=100_000)), np.linspace(-2, 2, 9))
    assert np.log(knots) == pytest.approx(scores, abs=0.03)


@pytest.mark.parametrize("inputs", [3, 9])
def test_fishers_axes_solve_the_generalised_eigenproblem(rng, inputs):
    mixing = rng.normal(size=(5, 5))
    groups = rng.normal(size=(inputs, 1, 5)) + rng.normal(size=(inputs, 400, 5)) @ mixing
    means, within = group_moments(groups)
    assert within == pytest.approx(np.mean([np.cov(group.T) for group in groups], axis=0))
    axes = fisher_axes(means, within)
    assert axes.T @ within @ axes == pytest.approx(np.eye(5), abs=1e-9)
    expected = linalg.eigvalsh(np.cov(means.T), within)[::-1]
    assert (means @ axes).var(axis=0, ddof=1) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("circular", "peak"), [(False, 0.8 * 0.8), (True, 0.8)])
def test_the_strongest_lags_come_first(rng, circular, peak):
    a = rng.normal(size=(4000, 1, 1))
    b = 0.8 * np.roll(a, 800, 0) + 0.6 * np.roll(a, -5, 0)
    rho = correlations(a, b, 1000, circular)[:, 0, 0]
    assert strongest_lags(rho, 0.2).tolist() == [800, -5]
    assert rho.max() == pytest.approx(peak, abs=0.03)


def test_an_estimate_has_students_interval_within_its_limits(rng):
    blocks = rng.normal(0.5, 0.2, 8)
    expected = stats.t.interval(0.95, 7, blocks.mean(), stats.sem(blocks))
    assert Estimate.of(blocks, 1.0)[2:] == pytest.approx(expected)
    assert (Estimate.of(blocks - 1, 1.0).low, Estimate.of(blocks + 1, 1.0).high) == (0, 1)
