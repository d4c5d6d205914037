import numpy as np
import pytest

import capbound
from benchmarks.zoo import zoo
from tests.truth import QUICK, capacity, codes

LINE = np.linspace(-1, 1, 5)


def noisy(x, rng):
    return x + 0.1 * rng.normal(size=x.shape)


@pytest.mark.parametrize(
    "name",
    [
        "Cauchy noise, scale 1e-9",
        "log-normal gain over 7 decades",
        "discrete, 12 × 20",
        "complex 16-QAM, power limit",
        "two outputs, shared interference",
    ],
)
def test_black_boxes(name):
    box = zoo()[name]
    result = capbound.estimate(box.channel(), seed=5, settings={"samples": 1_500_000})
    assert [result.lower, result.upper] == pytest.approx([box.capacity()] * 2, abs=0.015)
    assert result.exact_upper is None


def test_ndt_on_a_discrete_output():
    box = zoo()["Z channel"]
    result = capbound.estimate(box.channel(), "ndt", settings=QUICK)
    assert result.upper == pytest.approx(box.capacity(), abs=0.02)


def test_refine_needs_and_respects_a_range():
    with pytest.raises(ValueError, match="input_range"):
        capbound.estimate(capbound.Channel.from_function(noisy, LINE), refine=True)
    channel = capbound.Channel.from_function(noisy, [0, 0.2], input_range=(-1, 1))
    result = capbound.estimate(channel, refine=True, settings={"samples": QUICK["samples"]})
    assert result.lower == pytest.approx(capacity("awgn_peak", 20), abs=0.015)
    assert np.abs(result.inputs).max() <= 1


def test_the_two_extremes():
    def run(sample):
        return capbound.estimate(capbound.Channel.from_function(sample, LINE), settings=QUICK)

    noiseless, constant = run(lambda x, rng: x), run(lambda x, rng: np.zeros(len(x)))
    assert noiseless.lower == pytest.approx(np.log(5), abs=0.003)
    assert codes(noiseless) == {"grid_limited"}
    assert [constant.lower, constant.upper] == pytest.approx([0, 0], abs=1e-4)


def fussy(x, rng):
    if (x == 0.5).any():
        raise KeyError("no calibration")
    return noisy(x, rng)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (fussy, r"raised KeyError at input 0\.5: 'no calibration'"),
        (lambda x, rng: np.where(x == 0, np.nan, x), "returned NaN at input 0. To mark an era"),
        (lambda x, rng: np.ma.masked_equal(x, 0), "a masked value at input 0. .*filled"),
        (lambda x, rng: (x, x[:, 0]), "a tuple of 2. .*np.column_stack"),
        (lambda x, rng: x[:3], r"shape \(3, 1\) for x of shape \(300, 1\) at input -1"),
        (lambda x, rng: x + rng.normal(size=len(x)), "broadcasts"),
        (lambda x, rng: np.tile(x, 1 + int(x[0, 0] > 0)), "2 real columns at input 0.5"),
        (lambda x, rng: None, "returned None"),
        (lambda x, rng: ["a"] * len(x), "array of numbers"),
        (lambda x, rng: noisy(x, np.random.default_rng(0)), "repeats its noise"),
    ],
)
def test_a_faulty_simulator(sample, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate(capbound.Channel.from_function(sample, LINE))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"inputs": [1, 2], "cost": np.square, "budget": 0.5}, "no input meets the budget 0.5"),
        ({"inputs": LINE, "cost": np.square}, "needs a budget"),
        ({"inputs": [1]}, "2 to 4096 inputs"),
        ({"inputs": [0, np.nan]}, "finite"),
        ({"inputs": LINE, "input_range": (0, 1)}, "input -1 lies outside"),
        ({"inputs": LINE, "input_range": (-1, np.inf)}, "needs a cost"),
        ({"inputs": LINE, "input_range": 3}, r"must be \(low, high\)"),
        ({"inputs": 1j * LINE + 1, "cost": np.square, "budget": 1}, "complex"),
    ],
)
def test_a_faulty_definition(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.Channel.from_function(noisy, **arguments)
