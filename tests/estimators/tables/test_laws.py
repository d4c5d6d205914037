"""On tables drawn at random: more inputs never lower a capacity, and coordinates do not matter."""

import numpy as np
import pytest
import torch
from scipy import stats

import capbound
from benchmarks import rare
from benchmarks.zoo import cells
from capbound.display import describe
from capbound.estimators.learning.pool import Pool
from capbound.estimators.mixture.scores import Scorer, linear_scorer
from capbound.estimators.tables.crossfit import Terms, rate_of_rows
from capbound.estimators.tables.rare import JoinedScorer, rare_inputs


@pytest.mark.slow
def test_rare_inputs_with_outliers():
    above, below, is_kept = np.sum([rare.trial(seed) for seed in range(200, 208)], axis=0)
    assert above + below <= 1
    assert is_kept >= 6


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_a_rare_input_adds_what_it_carries_and_its_outliers_do_no_harm(seed):
    rng = np.random.default_rng(seed)
    x = np.repeat([0, 1, 2, 3], [1500, 1500, 60, 6])
    y = rng.normal(np.array([0, 8, 16, 0])[x])
    y[-6:-3] = 8, 16, 1e4
    order = rng.permutation(len(x))
    found = capbound.estimate_from_samples(x[order], y[order])
    assert np.log(2) + 0.2 < found.lower
    assert found.interval[0] < np.log(3) < found.interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_rare_inputs_cost_the_lower_end_only_its_share_of_the_tail(seed):
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.repeat(np.arange(6), [900, 400, 120, 40, 15, 8]))
    y = rng.normal(0.4 * x) + (rng.random(len(x)) < 0.05) * rng.exponential(200, len(x))
    whole, part = (capbound.estimate_from_samples(x[x < n], y[x < n]) for n in (6, 3))
    assert whole.interval[0] >= min(part.interval[0] - 0.2 * part.lower_se, whole.lower)


def test_which_inputs_are_rare():
    assert rare_inputs(np.array([9000, 400, 101, 99, 5])).tolist() == [0, 0, 0, 1, 1]
    assert not rare_inputs(np.array([9000, 5])).any()
    assert not rare_inputs(np.array([20, 30, 12])).any()


def test_an_outlier_costs_a_rare_input_a_bounded_amount():
    def gaussians(means) -> Scorer:
        return linear_scorer(lambda y: torch.tensor(y).float(), np.c_[means], np.eye(1))

    common, every = gaussians([0.0, 2.0]), gaussians([0.0, 9.0, 3.0])
    flags, counts = np.array([False, True, False]), np.array([500, 7, 500])
    joined = JoinedScorer(
        every.features, every.keys, common=common, every=every, rare=flags, counts=counts
    )
    y = np.linspace(-50, 50, 101)[:, None]
    s = joined.frozen()(y).numpy()
    assert s[:, 1].min() == pytest.approx(np.log(3 / 10))
    assert s[:, 2] - s[:, 0] == pytest.approx(2 * y[:, 0] - 2, abs=1e-3)


def test_the_error_of_a_rate_is_its_spread():
    rng, p, counts = np.random.default_rng(0), np.array([0.3, 0.7]), np.array([40, 100])
    scorer = linear_scorer(lambda y: torch.tensor(y).float(), np.c_[[0.0, 2.0]], np.eye(1))
    rates, errors = [], []
    for _ in range(400):
        pools = [Pool(rng.normal(np.repeat([0, 2], counts))[:, None], counts) for _ in range(5)]
        blocks = [Terms.of(scorer, pool, p) for pool in pools]
        rates.append(np.mean([block.rate for block in blocks]))
        errors.append(rate_of_rows(blocks, p).se)
    assert np.mean(errors) == pytest.approx(np.std(rates), rel=0.15)


def test_times_of_sending_and_of_arrival():
    rng = np.random.default_rng(0)
    x, sent = rng.integers(3, size=6000), rng.uniform(0, 86_400, 6000)
    arrival = sent + 1e-3 * rng.normal(x, 0.4)
    found = capbound.estimate_from_samples(x, np.c_[sent, arrival])
    matrix = cells(stats.norm(np.arange(3)[:, None], 0.4), np.linspace(-3, 5, 999))
    assert found.lower == pytest.approx(capbound.blahut_arimoto(matrix).lower, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_observed_is_the_information_at_the_frequencies_of_the_table(seed):
    rng = np.random.default_rng(seed)
    W = rng.dirichlet(np.full(4, 0.3), 3)
    x = rng.choice(3, 6000, p=rng.permutation([0.85, 0.1, 0.05]))
    y = (rng.random((len(x), 1)) > W.cumsum(axis=1)[x]).sum(axis=1)
    p, found = np.bincount(x) / len(x), capbound.estimate_from_samples(x, y, seed)
    information = p @ stats.entropy(W, p @ W, axis=1)
    assert found.observed_se < 0.012
    assert found.observed == pytest.approx(information, abs=3 * found.observed_se)
    assert found.in_bits().observed == pytest.approx(found.observed / np.log(2))
    assert f"{found.observed:.4f} ± {found.observed_se:.4f} nats" in describe(found)
