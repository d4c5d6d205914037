import numpy as np
import pytest
import torch
from scipy import stats

import capbound
from benchmarks import large
from capbound import Channel
from capbound.core.discrete import DiscreteChannel
from capbound.estimators.learning.pool import Pool, draw_common, stratified_subsample
from capbound.estimators.learning.session import open_session
from capbound.estimators.mixture.distribution import accelerated_blahut_arimoto
from capbound.estimators.mixture.gaussians import (
    CUT,
    OutputMixtures,
    Whitener,
    additive_mixtures,
    best_start,
)
from capbound.estimators.mixture.large import without_noise


@pytest.mark.parametrize(
    ("case", "width"),
    [
        (lambda: large.qam(16, 20), 0.015),
        (lambda: large.qam(16, 13, budget=None), 0.025),
        (lambda: large.pulse_position(16, 3, 0.2), 0.015),
    ],
)
@pytest.mark.slow
def test_the_bracket_is_narrow_and_holds_the_capacity(case, width):
    channel, capacity = case()
    result = capbound.estimate(channel, seed=3, settings={"samples": 3_000_000})
    truth = capacity()  # good to 0.001, where it is from Monte Carlo
    assert result.interval[0] - 0.001 <= truth <= result.interval[1] + 0.001
    assert result.upper - result.lower < width
    assert not result.warnings


def test_paired_draws_share_their_noise_between_inputs_and_not_between_calls():
    channel = Channel.from_function(lambda x, rng: x + rng.normal(size=x.shape), [0, 5])
    rng = np.random.default_rng(0)
    first, second = (draw_common(channel.sample, channel.inputs, 40_000, rng) for _ in range(2))
    assert first[1] - first[0] == pytest.approx(5)
    assert len(np.unique(first[0])) == 40_000
    assert abs(np.corrcoef(first[0, :, 0], second[0, :, 0])[0, 1]) < 0.02


def test_thinning_the_plane_is_unbiased_and_beats_as_many_plain_rows():
    rng = np.random.default_rng(0)
    kept = np.vstack(
        [stratified_subsample(rng.normal(size=(1, 6500, 2)), 16, rng, True) for _ in range(400)]
    )
    means = np.cos(kept[..., 0] + kept[..., 1]).mean(axis=1)
    assert means.mean() == pytest.approx(np.exp(-1), abs=3 * means.std() / 20)
    assert means.std() < 0.5 * np.cos(kept.sum(axis=2)).std() / np.sqrt(kept.shape[1])


def test_evenly_spaced_rows_of_a_thinned_plane_cover_both_columns():
    rng = np.random.default_rng(0)
    pool = Pool.from_groups(
        stratified_subsample(rng.normal(size=(1, 48 * 48 * 4, 2)), 4, rng, plane=True)
    )
    assert pool.at_most(16, rng).y.std(axis=0).min() > 0.6


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_the_shortlist_leaves_out_only_what_is_zero(columns):
    rng = np.random.default_rng(0)
    roots = 0.05 * rng.normal(size=(30, 4, columns, columns))
    covariances = roots @ roots.swapaxes(2, 3) + 1e-3 * np.eye(columns)
    model = OutputMixtures(
        rng.dirichlet(np.ones(4), 30), rng.normal(size=(30, 4, columns)), covariances
    )
    y = model.means[:3].reshape(-1, columns).repeat(100, 0) + 0.1 * rng.normal(size=(1200, columns))
    whiten = Whitener(y)
    whiten.centre, whiten.matrix = 0, np.eye(columns)
    expected = np.zeros((len(y), 30))
    for j, c in np.ndindex(30, 4):
        law = stats.multivariate_normal(model.means[j, c], covariances[j, c])
        edge = law.pdf(law.mean) * np.exp(-(CUT**2) / 2)
        expected[:, j] += model.weights[j, c] * np.maximum(law.pdf(y) - edge, 0)
    found = model.scorer(whiten).frozen()(y).exp().numpy() / (2 * np.pi) ** (columns / 2)
    assert found == pytest.approx(expected, rel=0.01, abs=1e-6)


def test_the_start_finds_two_modes_that_one_gaussian_misses():
    def pool(rows):
        signs = rng.choice([-1, 1], (8, rows, 1))
        return Pool.from_groups(signs * x[:, None] + 0.05 * rng.normal(size=(8, rows, 2)))

    rng, x = np.random.default_rng(0), np.column_stack([np.arange(1, 9), np.ones(8)])
    with open_session(0, "cpu") as session, torch.no_grad():
        start = best_start(session, pool(2000), pool(500), 0.001, 1024)
    assert start.rate == pytest.approx(np.log(8), abs=0.002)


def test_plain_steps_reach_the_capacity_under_a_budget():
    x = np.linspace(-3, 3, 300)
    W = large.cells(stats.norm(x[:, None], 0.3), np.linspace(-5, 5, 200))
    channel, start = DiscreteChannel(W), np.exp(-np.abs(x) * 2)
    p = accelerated_blahut_arimoto(channel, x**2 - 1, 1e-3, start / start.sum())
    assert p @ x**2 <= 1 + 1e-6
    assert p @ channel.divergences(p) == pytest.approx(
        capbound.blahut_arimoto(W, x**2, 1).lower, abs=1e-3
    )


def test_noise_is_shrunk_away_and_a_real_difference_is_kept():
    rng, excess = np.random.default_rng(0), np.linspace(-1, 1, 2000)
    noise, real = rng.normal(size=(16, 2000)), 3 * rng.normal(size=2000)
    assert without_noise(noise + 5 * excess, excess)[1] < 0.25
    errors = without_noise(noise + real, excess)[0] - real
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(1 / 4, rel=0.1)  # that of 16 blocks' mean


@pytest.mark.parametrize("seed", range(3))
def test_components_that_settle_on_one_count_keep_a_positive_variance(seed):
    y = np.random.default_rng(seed).poisson(0.3, (2, 2**16, 2)).astype(float)
    with open_session(seed, "cpu"):
        models = list(additive_mixtures(Whitener(y[0])(y), 16))
    assert min(np.linalg.eigvalsh(model.covariances).min() for model in models) > 0
