"""The search covers what it says: narrow responses, every cheap region, and nothing in silence."""

import numpy as np
import pytest
from scipy import stats

import capbound
from benchmarks.ranges import INF, UNEVEN, hill, noisy
from benchmarks.zoo import cells
from capbound import Channel, Result
from capbound.estimators.continuous import checks
from capbound.estimators.continuous.estimator import ANOTHER_LAW, continuous
from capbound.estimators.continuous.settings import Continuous
from capbound.estimators.continuous.survey import survey
from capbound.estimators.inputs.domain import ColumnWarp, Domain, Warp
from capbound.estimators.learning.session import open_session
from tests.estimators.continuous.test_brackets import QUICK, brackets, codes

TINY = QUICK | {"samples": 200_000, "model_steps": 10}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def surveyed(sample, low, high, rng):
    channel = Channel.from_range(sample, low, high)
    return survey(channel, Domain.of(channel), 100_000, rng)


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_response_gets_room_wherever_it_lies(seed):
    rng = np.random.default_rng(seed)
    low, size = rng.normal(0, 100), 10 ** rng.uniform(-3, 6)
    place, width = low + size * rng.uniform(0.1, 0.9), size * 10 ** rng.uniform(-8, -3)
    noise = 10 ** rng.uniform(-2, -0.7)
    seen = surveyed(
        lambda x, r: r.normal(np.tanh((x - place) / width), noise), low, low + size, rng
    )
    x = seen.warp(np.linspace(low, low + size, 1001)[:, None])[:, 0]
    assert (x[0], x[-1]) == (low, low + size)
    assert (np.diff(x) > 0).all()
    assert np.mean(abs(x - place) < 2 * width) > 0.06


def test_a_dose_that_sets_only_the_spread_gets_room(rng):
    seen = surveyed(lambda x, r: r.normal(0, 1000 ** hill(x, 1e-7)), 0, 1, rng)
    assert np.mean(seen.warp(np.linspace(0, 1, 1001)[:, None]) < 1e-6) > 0.1


def test_only_the_uneven_column_is_warped(rng):
    seen = surveyed(
        lambda x, r: r.normal(np.c_[x[:, 0], hill(x[:, 1], 1e-6)], 0.05), [0, 0], 1, rng
    )
    assert [own.column for own in seen.warp.columns] == [1]


@pytest.mark.parametrize(
    "sample",
    [
        lambda x, rng: rng.normal(x, 0.05),
        lambda x, rng: rng.normal(x, 1e-6),
        lambda x, rng: rng.normal(np.floor(7 * x), 0.01),
        lambda x, rng: rng.poisson(100 * x),
        lambda x, rng: rng.standard_cauchy((len(x), 5)),
    ],
)
def test_an_even_response_or_a_jump_is_left_alone(sample, rng):
    assert surveyed(sample, 0, 1, rng).warp.columns == ()


def test_a_dose_has_the_capacity_of_its_response_and_its_points_are_doses():
    calls, noise = [], 1 / (2 * 10**0.5)

    def sample(x, rng):
        calls.extend([x.min(), x.max()])
        return rng.normal(hill(x, 1e-9), noise)

    result = capbound.estimate(Channel.from_range(sample, 0, 1e-3), settings=QUICK)
    assert 0.91292 - 0.02 < result.lower < 0.91292 + 3 * result.lower_se
    assert 0.91292 - 3 * result.upper_se < result.upper < 1.0
    x = np.linspace(0, 1, 41)
    best = capbound.blahut_arimoto(cells(stats.norm(x[:, None], noise), np.linspace(-1, 2, 200)))
    responses = hill(result.sample_inputs(20_000), 1e-9)
    inner = best.probabilities[abs(x - 0.5) < 0.3].sum()
    assert np.mean(abs(responses - 0.5) < 0.3) == pytest.approx(inner, abs=0.05)
    assert (min(calls), max(calls)) == (0, 1e-3)


def test_a_saved_density_keeps_its_warp():
    channel = Channel.from_range(noisy, [0, 0], 1)
    warp = Warp((ColumnWarp(1, 0.0, 1.0, [0.0], [1e-9]),))
    law = {
        "kind": "gaussians",
        "weights": [1],
        "means": [[0.5, 0.5]],
        "factors": [[[0, 0], [0, 0]]],
    }
    law |= {"domain": Domain.of(channel).to_dict(), "warp": warp.to_list()}
    sides = {"upper": 1.0, "upper_se": 0.0, "gamma": 0.0, "probabilities": None}
    values = {"inputs": np.eye(2), "divergences": np.ones(2), "excess_costs": np.zeros(2)}
    result = Result.from_dict(Result(method="continuous", law=law, **sides, **values).to_dict())
    halfway = 1e-9 * np.sinh(np.arcsinh(1e9) / 2)
    assert result.sample_inputs(1)[0] == pytest.approx([0.5, halfway], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_domain_holds_every_cheap_region(seed):
    rng = np.random.default_rng(seed)
    columns = 1 + seed % 2
    minima = rng.normal(0, 10 ** rng.uniform(1, 3), (2, columns))
    cost = lambda x: ((x[:, None] - minima) ** 2).sum(axis=2).min(axis=1)  # noqa: E731
    domain = Domain.of(Channel.from_range(noisy, [-INF] * columns, INF, cost=cost, budget=1), 25)
    cheap = np.vstack([minima + 3 / columns, minima - 3 / columns])
    assert domain.project(cheap) == pytest.approx(cheap)


def test_a_cost_that_overflows_far_out_has_one_region():
    channel = Channel.from_range(noisy, -INF, INF, cost=lambda x: np.expm1(x**2), budget=1)
    domain = Domain.of(channel, 20)
    assert (domain.minima, domain.is_open) == (None, False)
    assert domain.high == pytest.approx(np.log(21) ** 0.5)


def test_two_cheap_regions_add_one_bit():
    channel = Channel.from_range(noisy, -INF, INF, cost=lambda x: (abs(x) - 20) ** 2, budget=1)
    brackets(capbound.estimate(channel, settings=QUICK), 1.5 * np.log(2), 0.03)


def test_cheap_regions_without_end_are_warned_of():
    channel = Channel.from_range(noisy, -INF, INF, cost=lambda x: 1 - np.cos(x / 20), budget=0.001)
    found = capbound.estimate(channel, settings=TINY).warnings
    assert "low again" in next(w.message for w in found if w.code == "search_at_edge")


def test_finding_nothing_says_how_finely_it_looked():
    channel = Channel.from_range(lambda x, rng: rng.normal(abs(x - 0.3712) < 1e-9), 0, 70)
    found = capbound.estimate(channel, settings=TINY).warnings
    assert "by 2.5, or 1/28 of" in next(w.message for w in found if w.code == "nothing_found")


def test_a_column_without_noise_is_seen_and_a_certain_count_is_not(rng):
    assert checks.noiseless(surveyed(lambda x, r: np.c_[r.normal(x), 3 * x], 0, 1, rng))
    assert not checks.noiseless(surveyed(lambda x, r: r.binomial(3, x), 0, 1, rng))


@pytest.mark.slow
def test_a_noiseless_output_is_named():
    channel = Channel.from_range(lambda x, rng: 3 * x, 0, 1)
    found = capbound.estimate(channel, settings=TINY)
    assert ("noiseless_output" in codes(found), found.upper) == (True, None)


@pytest.mark.parametrize("starts_in_time", [True, False])
def test_every_long_loop_ends_when_time_is_up(monkeypatch, starts_in_time):
    """On counts these loops are the slowest. The search for a second law does not start late."""
    monkeypatch.setattr("capbound.estimators.continuous.estimator.has_room", lambda *_: True)
    channel, steps = Channel.from_range(lambda x, rng: rng.poisson(9 * x), [0, 0], 1), {}

    def is_late(phase, done, _):
        steps[phase] = done
        return not (starts_in_time and phase == ANOTHER_LAW)

    with open_session(0, "cpu", is_late) as run:
        continuous(run, channel, Continuous(**TINY))
    loops = "training the points' masses", "searching the model", "tabulating the model"
    taken = [done for phase, done in steps.items() if phase.title.startswith(loops)]
    assert taken == ([1, 1, 1] if starts_in_time else [1, 1])


@pytest.mark.slow
def test_the_defaults_meet_their_margins_in_three_cheap_regions():
    case = UNEVEN["three cheap regions"]
    brackets(case.run(seed=0), case.capacity(), 0.015)


@pytest.mark.slow
def test_a_warp_leaves_both_sides_close_and_the_lower_one_without_bias():
    """The model is nearly exact here, so only a mean over seeds tells a bias from chance."""
    case = UNEVEN["a logarithm over nine decades"]
    results, capacity = [case.run(seed=seed) for seed in range(12)], case.capacity()
    for result in results:
        assert capacity - 0.015 < result.lower
        assert capacity - 3 * result.upper_se < result.upper < capacity + 0.015
    error = np.linalg.norm([result.lower_se for result in results]) / len(results)
    assert np.mean([result.lower for result in results]) < capacity + 3 * error
