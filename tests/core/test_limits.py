"""`Channel.from_range`: what it takes, what it refuses, and that nothing leaves the limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import capbound
from capbound import Channel
from capbound.core.region import Region, cheapest_input
from capbound.estimators.inputs.domain import Domain

INF = np.inf


def noisy(x, rng):
    return x + rng.standard_normal(x.shape)


def power(x):
    return (np.abs(x) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    ("low", "high", "options", "cause"),
    [
        (-INF, INF, {}, "an infinite end needs a peak, or a cost"),
        (1, 1, {}, "1 is not below 1"),
        ([0, 0], [1, 1, 1], {}, "one number for each column"),
        ([[0]], 1, {}, "one number for each column"),
        (np.nan, 1, {}, "must not hold NaN"),
        ("a", 1, {}, "low must be an array of numbers"),
        (0, [1] * 33, {}, "33 real columns, and the limit is 32"),
        (2, 3, {"peak": 1}, "no input between low and high lies under the peak 1"),
        (0, None, {}, "is None: write -np.inf or np.inf"),
        ([0, None], 1, {}, "is None: write -np.inf or np.inf"),
        (0, 1, {"cost": power, "budget": [1, 2]}, "one cost and one budget: give a weighted sum"),
        (0, [1, 1], {"cost": abs, "budget": 1}, "one cost and one budget: give a weighted sum"),
        (0, 1, {"peak": -1}, "the peak must be positive"),
        (0, 1, {"peak": [1, 2]}, "the peak must be a number"),
        (0, 1, {"cost": power}, "a cost needs a budget"),
        (0, 1, {"cost": power, "budget": INF}, "the budget must be a finite number"),
        (2, 3, {"cost": power, "budget": 1}, "must exceed the least cost, which is 4"),
        (-INF, INF, {"cost": lambda x: x[:, 0].clip(0), "budget": 1}, "does not limit the input"),
        (
            [-INF] * 2,
            INF,
            {"cost": lambda x: x[:, 0] ** 2, "budget": 1},
            "does not limit the input",
        ),
    ],
)
def test_bad_limits_are_named(low, high, options, cause):
    with pytest.raises(ValueError, match=cause):
        Channel.from_range(noisy, low, high, **options)


@pytest.mark.parametrize(
    ("low", "high", "ends", "is_complex"),
    [
        (0, [1, 2], ([0, 0], [1, 2]), False),
        (-1 - 2j, 3 + 4j, ([-1, -2], [3, 4]), True),
        (-1 + 0j, 1, ([-1, -1], [1, 1]), True),
        (0, [1 + 2j, 3 + 4j], ([0] * 4, [1, 2, 3, 4]), True),
    ],
)
def test_ends_become_real_columns(low, high, ends, is_complex):
    channel = Channel.from_range(noisy, low, high)
    assert (channel.region.low.tolist(), channel.region.high.tolist()) == ends
    assert channel.is_complex == is_complex


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: capbound.estimate(c, "ndt"), "ndt needs a grid of inputs"),
        (lambda c: capbound.estimate(c, refine=True), "continuous has no grid to refine"),
        (lambda c: capbound.estimate(c, "memory"), "takes no channel without memory"),
        (capbound.rate, "this channel has only a range"),
        (
            lambda c: capbound.estimate(Channel.from_function(noisy, [0, 1]), "continuous"),
            "needs to know which inputs are allowed",
        ),
    ],
)
def test_a_method_and_a_channel_that_do_not_fit(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(Channel.from_range(noisy, 0, 1))


def test_the_cheapest_input_need_not_be_the_origin():
    found = cheapest_input(Region(), 2, lambda x: power(x - [300, -0.5]))
    assert found == pytest.approx([300, -0.5], abs=1e-3)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e12])
def test_a_domain_reaches_the_same_cost_in_any_unit(unit):
    cost = lambda x: power(x / [unit, 3 * unit])  # noqa: E731
    domain = Domain.of(Channel.from_range(noisy, [-INF, 0], INF, cost=cost, budget=1), 25)
    assert domain.low / unit == pytest.approx([-5, 0], abs=1e-3)
    assert domain.high / unit == pytest.approx([5, 15], abs=1e-3)
    assert cost(domain.scatter(1000, np.random.default_rng(0))).max() == pytest.approx(25, rel=1e-3)


@given(st.integers(1, 8), st.integers(0, 2**32), st.booleans())
def test_nothing_leaves_a_box_that_a_peak_cuts(columns, seed, has_cost):
    rng = np.random.default_rng(seed)
    low = rng.normal(size=columns)
    high = low + rng.exponential(size=columns) + 0.01
    peak = np.linalg.norm(np.clip(0, low, high)) + rng.exponential() + 0.01

    def checked(x):
        assert ((low <= x) & (x <= high)).all()
        assert np.linalg.norm(x.astype(np.float32), axis=1).max() <= peak
        return power(x)

    least = power(np.clip(0, low, high)[None])[0]
    limits = {"cost": checked, "budget": least + 0.1} if has_cost else {}
    channel = Channel.from_range(noisy, low, high, peak=peak, **limits)
    domain = Domain.of(channel, least + 1)
    for x in (
        channel.inputs,
        domain.scatter(99, rng),
        domain.project(9 * rng.normal(size=(99, columns))),
    ):
        checked(x)
