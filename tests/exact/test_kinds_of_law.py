"""A law has the same capacity and the same samples, however it is written."""

import numpy as np
import pytest
from scipy import stats

import capbound

from_law = capbound.Channel.from_law
EDGES = np.array([-np.inf, -0.5, 0, 0.5, np.inf])
TRIALS = np.array([1, 2, 5])


def needs(name):
    return pytest.mark.skipif(not hasattr(stats, name), reason=f"this SciPy has no stats.{name}")


def quantiser(x):
    return np.diff(stats.norm.cdf(EDGES, x[:, None], 0.3))


def samples(channel, x, rows=20_000):
    return channel.sample(np.full((rows, 1), float(x)), np.random.default_rng(0))[:, 0]


def agree(first, second):
    assert (first.converged, second.converged) == (True, True)
    assert max(first.lower, second.lower) <= min(first.upper, second.upper) + 1e-7


@pytest.mark.parametrize(
    ("newer", "frozen"),
    [
        pytest.param(
            lambda x: stats.Normal(mu=x, sigma=0.2),
            lambda x: stats.norm(x, 0.2),
            marks=needs("Normal"),
        ),
        pytest.param(
            lambda x: stats.exp(0.2 * stats.Normal() + x),
            lambda x: stats.lognorm(0.2, scale=np.exp(x)),
            marks=needs("Normal"),
        ),
        pytest.param(
            lambda x: stats.Binomial(n=4, p=0.1 + x / 2),
            lambda x: stats.binom(4, 0.1 + x / 2),
            marks=needs("Binomial"),
        ),
    ],
)
def test_scipys_newer_classes(newer, frozen):
    channels = [from_law(law, low=0, high=1) for law in (newer, frozen)]
    agree(*map(capbound.capacity, channels))
    assert stats.ks_2samp(*(samples(each, 0.5) for each in channels)).statistic < 0.025


def test_a_quantiser_as_probabilities():
    channel = from_law(quantiser, low=-1, high=1)
    dense = capbound.blahut_arimoto(quantiser(np.linspace(-1, 1, 801)), tol=1e-5)
    assert capbound.capacity(channel).lower == pytest.approx(dense.lower, abs=1e-4)
    shares = np.bincount(samples(channel, 0.2).astype(int), minlength=4) / 20_000
    assert shares == pytest.approx(quantiser(np.array([0.2]))[0], abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_probabilities_on_a_grid_are_their_matrix(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.dirichlet(np.full(rng.integers(2, 300), 0.1), rng.integers(2, 9))
    channel = from_law(lambda x: matrix[x], range(len(matrix)))
    agree(capbound.capacity(channel), capbound.blahut_arimoto(matrix))


@pytest.mark.parametrize(
    ("law", "inputs"),
    [(lambda x: stats.binom(TRIALS[x], 0.5), [0, 1, 2]), (lambda x: stats.binom(x, 0.5), TRIALS)],
)
def test_a_whole_parameter(law, inputs):
    channel = from_law(law, inputs)
    matrix = stats.binom.pmf(np.arange(6), TRIALS[:, None], 0.5)
    agree(capbound.capacity(channel), capbound.blahut_arimoto(matrix))
    assert samples(channel, inputs[2]).mean() == pytest.approx(2.5, abs=0.05)


def test_an_infinite_parameter_at_an_end_is_the_limit_there():
    """With no drift, the time of first passage has Lévy's law."""
    drifting = lambda v: stats.invgauss(1 / v)  # noqa: E731
    whole, inside = (from_law(drifting, low=low, high=3) for low in (0, 1e-5))
    assert capbound.capacity(whole).lower == pytest.approx(
        capbound.capacity(inside).lower, abs=1e-4
    )
    assert stats.kstest(samples(whole, 0), stats.levy.cdf).statistic < 0.02


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda x: stats.expon(scale=1 / x), "no limit there"),
        (lambda x: stats.norm(np.log(x)), "no limit there"),
        (lambda x: 0.9 * quantiser(x), "invalid parameters at input"),
        (lambda x: quantiser(x).T, "a row for each input"),
    ],
)
def test_a_law_that_is_none_is_refused(law, cause):
    with pytest.raises(ValueError, match=cause):
        from_law(law, low=0, high=1)


def test_a_phase_is_sampled_on_one_turn():
    channel = from_law(lambda x: stats.wrapcauchy(0.5, loc=x), low=0, high=2 * np.pi)
    y = samples(channel, 5)
    assert (y.min() >= 0, y.max() <= 2 * np.pi) == (True, True)


def test_the_only_cheap_level_may_be_narrow():
    """Under a budget of 0.1, a tenth of the inputs can lie elsewhere."""
    cost = lambda x: 1.0 * (abs(x - 3.3) > 1e-3)  # noqa: E731
    law = lambda x: stats.norm(x, 0.5)  # noqa: E731
    found = capbound.capacity(from_law(law, low=0, high=10, cost=cost, budget=0.1))
    on_a_grid = from_law(law, np.linspace(0, 10, 101), cost=cost, budget=0.1)
    assert found.lower == pytest.approx(capbound.capacity(on_a_grid).lower, abs=1e-3)
