import re

import numpy as np
import pytest
from scipy import signal, stats

import capbound
from benchmarks.alarms import time_courses
from benchmarks.zoo import cells
from capbound.estimators.tables import critics, crossfit
from capbound.estimators.tables.checks import correlated_rows, out_of_step
from tests.truth import codes

LEVELS = np.arange(4.0)
MATRIX = cells(stats.norm(LEVELS[:, None], 0.5), np.linspace(-4, 7, 2000))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_labels_unequal_groups_and_a_budget(rng):
    x = rng.choice(4, 20_000, p=[0.1, 0.2, 0.3, 0.4])
    y = np.c_[np.exp(5 * rng.normal(x, 0.5)), rng.integers(0, 3, len(x))]
    result = capbound.estimate_from_samples(np.array(list("abcd"))[x], y, cost=x, budget=0.7)
    exact = capbound.blahut_arimoto(MATRIX, LEVELS, 0.7)
    assert result.inputs.tolist() == list("abcd")
    assert result.interval[0] <= exact.lower <= result.interval[1]
    assert [result.lower, result.upper] == pytest.approx([exact.lower] * 2, abs=0.03)
    assert result.probabilities == pytest.approx(exact.probabilities, abs=0.03)


def test_an_output_that_is_independent_of_the_input(rng):
    result = capbound.estimate_from_samples(rng.integers(0, 10, 3000), rng.normal(size=3000))
    assert 0 <= result.lower <= 0.005
    assert result.upper <= 0.03


def test_every_row_is_scored_once_by_a_critic_that_never_saw_it(rng, monkeypatch):
    seen, scored = [], []
    train, fit = critics.train_classifier, crossfit.fit_distribution

    def training(session, inputs, pool, validation, settings):
        seen.append({*pool.y[:, 0], *validation.y[:, 0]})
        return train(session, inputs, pool, validation, settings)

    def fitting(session, scorer, pool, *rest):
        p, moments = fit(session, scorer, pool, *rest), scorer.moments
        own = seen[-1] | set(pool.y[:, 0])

        def scoring(held_out, p):
            assert own.isdisjoint(held_out.y[:, 0])
            scored.extend(held_out.y[:, 0])
            return moments(held_out, p)

        object.__setattr__(scorer, "moments", scoring)
        return p

    monkeypatch.setattr(critics, "train_classifier", training)
    monkeypatch.setattr(crossfit, "fit_distribution", fitting)
    y = rng.normal(size=203)
    capbound.estimate_from_samples(rng.integers(0, 3, 203), y, settings={"max_steps": 5})
    assert sorted(scored) == sorted(y)


def test_memory_is_noticed(rng):
    x = rng.integers(0, 4, 3000)
    noise = rng.normal(size=3000)
    drifting, echoing = x + signal.lfilter([1], [1, -0.3], noise), x + 0.3 * np.roll(x, 1) + noise
    assert [len(correlated_rows(x, y[:, None], rng)) for y in (x + noise, drifting, echoing)] == [
        0,
        1,
        1,
    ]
    assert correlated_rows(np.sort(x), (np.sort(x) + noise)[:, None], rng) == []


def test_small_groups_and_dropped_rows_are_reported(rng):
    x = np.repeat([0, 1, 2, 3], [300, 300, 20, 2])
    y = np.append(np.nan, rng.normal(x[1:]))
    with pytest.warns(UserWarning, match="Dropped"):
        result = capbound.estimate_from_samples(x, y)
    assert {"small_group", "few_samples"} <= codes(result)
    assert result.inputs.tolist() == [0, 1, 2]
    assert result.notes == [
        "Dropped 1 row with an empty or NaN cell.",
        "Dropped 2 rows whose input has fewer than 5 rows.",
    ]


def test_inputs_that_never_repeat(rng):
    x = rng.random(2000)
    with pytest.raises(ValueError, match=r"hardly repeat.*--bins"):
        capbound.estimate_from_samples(x, x)
    with pytest.warns(UserWarning, match="4 bins"):
        result = capbound.estimate_from_samples(x, x, bins=4)
    assert result.inputs == pytest.approx([0.125, 0.375, 0.625, 0.875], abs=0.03)
    assert result.lower == pytest.approx(np.log(4), abs=0.05)


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        ([0, 1] * 9, [0.0] * 17, {}, "same number of rows"),
        ([0] * 18, [0.0] * 18, {}, "same input"),
        ([0, 1] * 9, [np.inf] * 18, {}, "row 1 holds an infinite"),
        ([0, 1] * 9, [f"{k} V" for k in range(18)], {}, "array of numbers"),
        ([0, 1] * 9, [0.0] * 18, {"budget": 1}, "needs a cost"),
        ([0, 1] * 9, [0.0] * 18, {"cost": [2] * 18, "budget": 1}, "no input meets"),
        (np.arange(4097).repeat(5), np.zeros(20_485), {}, "limit is 4,096"),
        (np.eye(20), np.eye(20), {}, r"each column a time, pass x.ravel\(\)"),
        ([0, 1] * 9, np.zeros((18, 300)), {}, "limit is 256"),
    ],
)
def test_bad_input(x, y, options, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate_from_samples(x, y, **options)


@pytest.mark.parametrize(("lag", "inputs"), [(1, 2), (-17, 4), (2500, 4), (-4000, 60)])
def test_rows_out_of_step_are_named_with_their_lag(rng, lag, inputs):
    x = rng.integers(inputs, size=12_000)
    y = np.roll(rng.permutation(inputs)[x] + 0.2 * inputs * rng.normal(size=len(x)), lag)
    kept = np.flatnonzero(rng.random(len(x)) < 0.9)
    (warning,) = out_of_step(x[kept], y[kept, None], kept, rng)
    assert (warning.code, f"(lag {lag})" in warning.message) == ("out_of_step", True)


def test_many_columns_and_few_rows():
    result = time_courses(135, 40, 4, "correlated")
    assert result.lower > 0.85 * 1.0196  # the capacity, by quadrature
    assert result.interval[0] <= 1.0196 <= result.interval[1]


def test_the_interval_stays_under_the_entropy_and_warnings_follow_the_unit(rng):
    x = rng.integers(4, size=160)
    result = capbound.estimate_from_samples(x, rng.normal(x, 0.25), settings={"max_steps": 150})
    assert result.upper <= result.interval[1] <= np.log(4)
    error = max(result.upper_se, result.lower_se) / np.log(2)
    text = " ".join(warning.message for warning in result.in_bits().warnings)
    assert "nats" not in text
    assert float(re.search(r"error is (\S+) bits", text)[1]) == pytest.approx(error, abs=0.002)
