import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln, rel_entr
from scipy.stats import binom

import capbound
from benchmarks import guarantee
from capbound.core.guarantee import KAPPA, guaranteed_upper, is_discrete, symbols


def test_kappa_bounds_every_power():
    t, k = np.geomspace(1e-3, 300, 5000), np.arange(2, 200)[:, None]
    shares = np.exp(k * np.log(t) - gammaln(k + 1)) / np.expm1(t)
    assert 0.8 * KAPPA < shares.max() <= KAPPA


@given(seed=st.integers(0, 10**6))
def test_the_frequencies_carry_at_least_the_mean_information_density(seed):
    rng = np.random.default_rng(seed)
    W, p = rng.dirichlet(np.ones(6), 4), rng.dirichlet(np.ones(4))
    seen = rng.multinomial(9, W) / 9
    information = p @ rel_entr(seen, p @ seen).sum(axis=1)
    assert information >= p @ (seen * np.log(W / (p @ W))).sum(axis=1) - 1e-12


@pytest.mark.parametrize("rows", [20, 150])
@pytest.mark.parametrize("risk", [0.025, 0.5])
def test_exact_coverage_on_erasure_channels(rows, risk):
    """All that a table shows is how often each input was revealed, so the risk is a finite sum."""
    labels, shown = np.arange(2).repeat(rows), np.arange(0, rows + 1, rows // 10)

    def bound(a, b):
        y = np.r_[1 * (np.arange(rows) < a), 2 * (np.arange(rows) < b)]
        return guaranteed_upper(labels, y[:, None], np.zeros(2), risk)

    bounds = np.array([[bound(a, b) for a in shown] for b in shown])
    for revealing in np.linspace(0.01, 0.99, 50):
        chances = np.diff(binom.cdf(np.r_[shown, rows + 1] - 1, rows, revealing))  # rounded down
        assert chances @ (bounds < revealing * np.log(2)) @ chances <= risk


def test_coverage_on_random_tables():
    assert sum(guarantee.trial(seed, most=3000)[0] for seed in range(5000, 5100)) >= 98


def test_the_margin_for_equal_groups_is_the_closed_form():
    labels, n, ell = np.arange(3).repeat(5000), 5000, math.log(40)
    found = guaranteed_upper(labels, np.zeros((3 * n, 1)), np.zeros(3))
    assert found == pytest.approx(2 * math.sqrt(KAPPA * ell / n) + ell / n)


def test_an_input_with_few_rows_may_hide_much():
    labels = np.r_[np.arange(2).repeat(50_000), [2] * 3]
    hidden = capbound.blahut_arimoto(
        [[1, 0], [1, 0], [0.3, 0.7]]
    ).upper  # 3 zeros in 2.7% of tables
    assert hidden < guaranteed_upper(labels, np.zeros((len(labels), 1)), np.zeros(3)) <= np.log(3)


def test_its_excess_on_eight_inputs():
    assert 0 < guarantee.excess(guarantee.EIGHT["quantised AWGN"], 10_000, 0) < 0.04


@given(seed=st.integers(0, 10**6))
def test_the_names_of_outputs_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    labels = np.arange(3).repeat(400)
    y = rng.poisson(3 * labels) + (rng.random(1200) < 0.05) * rng.integers(100, 10**6, 1200)
    renamed = np.c_[y % 7, -0.25 * (y // 7)]
    assert len(set(symbols(renamed))) == len(set(y))
    found = [guaranteed_upper(labels, each, np.zeros(3)) for each in (y[:, None], renamed)]
    assert found[0] == pytest.approx(found[1], abs=2e-4)


def test_which_outputs_are_discrete():
    y = np.random.default_rng(0).normal(size=(500, 1))
    outputs = y, np.maximum(y, 0), y.round(1), (1e9 * y).round()
    assert [*map(is_discrete, outputs)] == [False, False, True, True]
