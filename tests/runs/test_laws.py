import numpy as np
import pytest
from scipy import stats

import capbound
from benchmarks.laws import KNOWN
from capbound.estimators.mixture import estimator

from_law = capbound.Channel.from_law


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inverse Gaussian, mean limit", "Cauchy", "binomial"])
def test_the_audit_bounds_the_capacity(name):
    case = KNOWN[name]
    limits = {"cost": abs, "budget": case.mean} if case.mean else {}
    grid = np.linspace(case.low, case.high, 21)
    channel = from_law(case.law, grid, low=case.low, high=case.high, **limits)
    found = capbound.estimate(channel, settings={"samples": 10**6})
    assert case.capacity <= found.exact_upper < case.capacity + 0.1
    assert (found.exact_over, found.exact_error < 1e-3) == ("all inputs", True)
    assert found.lower == pytest.approx(case.capacity, abs=0.03)
    assert (found.guaranteed_upper is not None) == (name == "binomial")


@pytest.mark.slow
def test_a_range_alone_gets_the_method_continuous():
    found = capbound.estimate(KNOWN["Laplace"].channel())
    assert (found.method, found.parameters["distribution"]) == ("continuous", "laplace")
    assert found.lower - 0.01 < KNOWN["Laplace"].capacity <= found.exact_upper < found.lower + 0.05


@pytest.mark.slow
def test_ndt_and_a_rate():
    channel = from_law(lambda x: stats.laplace(x, 0.5), [-1, 1])
    truth = capbound.capacity(channel).upper
    assert capbound.estimate(channel, "ndt").upper == pytest.approx(truth, abs=0.03)
    assert capbound.rate(channel, settings={"symbols": 30_000}).rate == pytest.approx(
        truth, abs=0.02
    )


def test_a_method_is_not_handed_the_law(monkeypatch):
    def run(session, channel, settings):
        raise ValueError(f"the law is {channel.law}")

    monkeypatch.setattr(estimator, "mixture", run)
    with pytest.raises(ValueError, match="the law is None"):
        capbound.estimate(from_law(stats.norm, [0, 1]))


@pytest.mark.parametrize("cost", [np.square, lambda x: x[:, 0] ** 2, lambda x: (x**2).sum(axis=1)])
def test_a_cost_may_take_a_vector_or_a_column(cost):
    assert from_law(stats.norm, [0, 2], cost=cost, budget=1).excess().tolist() == [-1, 3]


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda x: stats.norm(0, 1), "one distribution for each input"),
        (lambda x: stats.norm(x[:, None], [1, 2]), "one distribution for each input"),
        (lambda x: stats.norm(x.mean()), "one distribution for each input"),
        (lambda x: stats.norm(x / x.std()), "changes with the other inputs"),
        (lambda x: stats.norm(x + np.random.default_rng().random()), "from call to call"),
        (lambda x: stats.multivariate_normal(x), "for one real output"),
        (lambda x: stats.norm, "frozen distribution"),
        (lambda x: stats.norm.rvs(x), "Channel.from_function"),
        (lambda x: stats.norm(0, x), r"invalid parameters at input 0: norm\(0, 0\)"),
        (lambda x: stats.norm(1 / x), "invalid parameters at input 0"),
        (lambda x: stats.gamma(abs(x - 1) - 0.01), "invalid parameters at input 0.99"),
        (lambda x: stats.binom(5, x), r"invalid parameters at input 1\.\d+: binom"),
        (lambda x: stats.poisson(3, loc=x), "whole numbers"),
        (lambda x: stats.norm(x + 1j), "real"),
        (lambda x: stats.norm(x, "1"), "real"),
        (lambda x, rng: stats.norm(x), "the law raised TypeError"),
        (stats.norm(0, 1), "a function"),
    ],
)
def test_a_faulty_law(law, cause):
    with pytest.raises(ValueError, match=cause):
        from_law(law, low=0, high=2)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({}, "a grid of inputs, or both low and high"),
        ({"inputs": [0, 1], "low": 0}, "both low and high"),
        ({"inputs": [[0, 1], [1, 0]]}, "one real input"),
        ({"inputs": [1j, 1]}, "one real input"),
        ({"low": [0, 0], "high": 1}, "one real input"),
        ({"low": 1, "high": 0}, "low must lie below high"),
        ({"inputs": [0, 3], "low": 0, "high": 1}, "lies outside"),
        ({"low": 0, "high": np.inf}, "an infinite end needs"),
        ({"low": 0, "high": 1, "cost": abs}, "needs a budget"),
    ],
)
def test_faulty_limits(limits, cause):
    with pytest.raises(ValueError, match=cause):
        from_law(stats.norm, **limits)
