import json
import warnings

import numpy as np
import pytest

import capbound
from capbound.display import describe

BSC = capbound.blahut_arimoto([[0.9, 0.1], [0.1, 0.9]]).upper
QUICK = {"samples": 400_000}


def flips(x, rng):
    return (x + (rng.random(x.shape) < 0.1)) % 2


def table(n=3000):
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=n)
    return x, flips(x, rng)


def test_a_table_says_what_it_guarantees():
    x, y = table()
    found = capbound.estimate_from_samples(x, np.array(["no", "yes"])[y])
    assert BSC < found.guaranteed_upper < BSC + 0.11
    assert found.in_bits().guaranteed_upper == pytest.approx(found.guaranteed_upper / np.log(2))
    for text in (describe(found), json.loads(found.to_json())["guarantee"]):
        assert "97.5%" in text
        assert "for these inputs and this resolution of the output" in text


def test_an_input_that_is_too_rare_for_the_critic_still_counts():
    x, y = table()
    with pytest.warns(UserWarning, match="Dropped 2 rows"):
        found = capbound.estimate_from_samples(np.r_[x, 2, 2], np.r_[y, 5, 5])
    assert (len(found.inputs), found.guaranteed_upper > np.log(np.exp(BSC) + 1)) == (2, True)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(("missing", "rate"), [("drop", 0), ("erasure", 0.387)])
def test_it_holds_when_one_input_loses_its_outputs(missing, rate):
    rng = np.random.default_rng(0)
    x = rng.permutation(np.repeat([0, 1], [6000, 1500]))
    y = np.where((x == 1) & (rng.random(len(x)) < 0.75), np.nan, rng.integers(2, size=len(x)))
    found = capbound.estimate_from_samples(x, y, missing=missing)
    assert found.lower == pytest.approx(rate, abs=0.03)
    assert 0.387 < found.guaranteed_upper < 0.5


def test_under_a_budget():
    x, y = table(20_000)
    truth = capbound.blahut_arimoto([[0.9, 0.1], [0.1, 0.9]], [0, 1], 0.05).upper
    assert truth < capbound.estimate_from_samples(x, y, cost=x, budget=0.05).guaranteed_upper < 0.15


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, y: {"x": x + np.arange(len(x)) % 5 / 10, "bins": 2}, "a bin mixes"),
        (
            lambda x, y: {"x": x[: len(x) // 10].repeat(10), "y": y[: len(x) // 10].repeat(10)},
            "not independent",
        ),
        (lambda x, y: {"y": np.roll(y, 1)}, "not independent"),
        (lambda x, y: {"x": np.r_[x, 2], "y": np.r_[y, np.nan]}, "missing"),
        (lambda x, y: {"cost": x + y, "budget": 0.5}, "cost varies"),
    ],
)
def test_a_table_says_why_it_has_none(change, cause):
    x, y = table(1000)
    with warnings.catch_warnings(record=True, action="always") as told:
        found = capbound.estimate_from_samples(**{"x": x, "y": y} | change(x, y))
    assert [str(each.message) for each in told] == found.notes
    assert (found.guaranteed_upper, found.guarantee) == (None, None)
    assert cause in found.notes[-1]


@pytest.mark.parametrize(
    "options",
    [
        {"settings": QUICK},
        {"max_samples": 20_000},
        pytest.param({"max_samples": 300_000, "method": "ndt"}, marks=pytest.mark.slow),
    ],
)
def test_a_simulator(options):
    found = capbound.estimate(capbound.Channel.from_function(flips, [0, 1]), **options)
    assert BSC < found.guaranteed_upper < BSC + 0.05


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"settings": QUICK}, {"max_samples": 30_000}])
@pytest.mark.parametrize(
    "sample", [lambda x, rng: rng.normal(x), lambda x, rng: flips(x + np.roll(x, 1), rng)]
)
def test_none_for_a_continuous_output_or_coupled_rows(sample, options):
    found = capbound.estimate(capbound.Channel.from_function(sample, [0, 1]), **options)
    assert found.guaranteed_upper is None
