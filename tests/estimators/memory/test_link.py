"""Black boxes with memory: their faults, their timing, and what a result can do."""

import json

import numpy as np
import pytest

import capbound
from benchmarks import links
from capbound import ChannelWithMemory
from capbound.estimators.memory.alignment import estimate_delay
from tests.truth import SHORT, codes

BITS = [-1, 1]


def noisy(x, rng):
    return x + rng.normal(size=x.shape)


def blocks(sample):
    return ChannelWithMemory.from_function(sample, BITS)


def steps(step, start=lambda n, rng: None):
    return ChannelWithMemory.from_steps(start, step, BITS)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (blocks(lambda x, rng: {}["gain"]), "the simulator raised KeyError: 'gain'"),
        (blocks(lambda x, rng: np.where(np.arange(300) == 7, np.nan, x[..., 0])), "NaN at use 8"),
        (blocks(lambda x, rng: x[:, 1:]), r"shape \(5, 299, 1\) for x of shape \(5, 300, 1\)"),
        (blocks(lambda x, rng: x + rng.normal(size=x.shape[1])), "broadcasts"),
        (blocks(lambda x, rng: 1j * np.tile(x, 9)), "the limit is 16 columns"),
        (blocks(lambda x, rng: None), "returned None"),
        (blocks(lambda x, rng: noisy(x, np.random.default_rng(0))), "repeats its noise"),
        (steps(lambda s, x, rng: x), r"expected a pair \(state, y\)"),
        (steps(lambda s, x, rng: (s, x[:2])), r"`step` returned shape \(2, 1\)"),
        (steps(lambda s, x, rng: (s, x * np.inf)), "`step` returned infinity"),
        (steps(noisy, lambda n, rng: 1 / 0), "`start` raised ZeroDivisionError"),
    ],
)
def test_a_faulty_simulator(link, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate(link)


@pytest.mark.parametrize(
    ("options", "cause"), [({"feedback": True}, "from_steps"), ({"method": "ndt"}, "one method")]
)
def test_what_a_whole_block_simulator_cannot_do(options, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate(blocks(noisy), **options)


@pytest.mark.parametrize(
    ("case", "lags"),
    [(links.late_arma, (25, 25)), (links.centred_filter, (-2, 2)), (links.differential, (0, 1))],
)
def test_when_the_output_answers(case, lags):
    link = case().link
    n = len(link.inputs)
    assert estimate_delay(link, np.full(n, 1 / n), np.random.default_rng(0))[1:] == lags


@pytest.mark.parametrize("feedback", [False, True])
def test_a_result_saves_loads_draws_and_plots(tmp_path, feedback):
    def step(before, x, rng):
        return x, np.hstack(
            [
                noisy(x + before / 2, rng),
                rng.poisson(60 * abs(x)),
                np.maximum(noisy(x.real, rng), 0),
            ]
        )

    link = ChannelWithMemory.from_steps(lambda n, rng: 0, step, [0, 1, 1j], abs, 0.5)
    result = capbound.estimate(link, seed=1, feedback=feedback, settings=SHORT)
    result.in_bits().save(tmp_path / "result.json")
    loaded = capbound.Result.load(tmp_path / "result.json")
    assert loaded.independent * np.log(2) == pytest.approx(result.independent)
    assert 0.3 < result.lower <= result.interval[1] <= np.log(3)
    x, y = loaded.draw(50, 400, seed=2, link=link)
    assert (x.shape, y.shape, set(x.flat)) == ((50, 400, 1), (50, 400, 6), {0, 1, 1j})
    assert abs(x).mean() == pytest.approx(result.probabilities[1:].sum(), abs=0.02)
    assert np.array_equal(result.draw(50, 400, seed=2, link=link)[0], x)
    assert "bits" in loaded.plot().axes[0].get_xlabel()
    if feedback:
        with pytest.raises(ValueError, match="needs its channel"):
            loaded.draw(1, 10)


def test_a_search_too_short_to_judge_says_so(cli):
    changes = [word for key, value in SHORT.items() for word in ("--set", f"{key}={value}")]
    status, out, _ = cli("estimate", "post", "--set", "alpha=0.3", "--feedback", "--json", *changes)
    result = capbound.Result.from_dict(json.loads(out))
    assert (status, result.parameters["setup"], result.parameters["feedback"]) == (
        0,
        {"alpha": 0.3},
        True,
    )
    assert "search_not_settled" in codes(result)
