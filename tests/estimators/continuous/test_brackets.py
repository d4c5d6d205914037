"""Whole runs. The quick ones have few samples, and so wide margins; the slow ones the defaults."""

import json
from dataclasses import replace

import numpy as np
import pytest

import capbound
from benchmarks.ranges import COSTLY, HARD, INF, KNOWN, STRESS, noisy, power
from capbound import Channel, Result
from capbound.display import describe
from capbound.estimators.continuous import checks, lower
from capbound.estimators.continuous.upper import Measured, Search

QUICK = {"samples": 600_000, "model_steps": 100, "law_steps": 60, "components": 1}


def codes(result):
    return {warning.code for warning in result.warnings}


def brackets(result, capacity, width):
    assert capacity - width < result.lower < capacity + 3 * result.lower_se
    assert capacity - 3 * result.upper_se < result.upper < capacity + width


@pytest.fixture(scope="module")
def points():
    return capbound.estimate("awgn_peak", "continuous", 3, snr_db=5.0103, settings=QUICK)


@pytest.fixture(scope="module")
def rings():
    """With a rougher model, the exact bound moves by as much as its margin from seed to seed."""
    settings = QUICK | {"samples": 1_200_000, "model_steps": 400, "components": 2}
    return capbound.estimate("complex_peak", "continuous", snr_db=20, settings=settings)


@pytest.fixture(scope="module")
def gaussians():
    """Two unequal streams that carry 14 nats, which no sum over inputs could show."""
    channel = Channel.from_range(
        lambda x, rng: noisy(x * [3000, 400], rng), [-INF] * 2, INF, cost=power, budget=2
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("capbound.estimators.continuous.estimator.CLOSE_ENOUGH", 1)
        patch.setattr(lower, "DECODER_ROWS", 2**13)
        return capbound.estimate(channel, settings=QUICK | {"law_steps": 150})


def test_a_low_peak_gives_three_points_and_an_exact_bound(points):
    brackets(points, 0.598536, 0.02)
    ends = np.isclose(abs(points.inputs), 1)
    assert points.probabilities[ends] == pytest.approx([0.4725] * 2, abs=0.02)  # and 5.5% between
    assert points.inputs[~ends] == pytest.approx([0], abs=0.3)
    assert 0.598536 <= points.exact_upper < 0.63
    assert (points.exact_over, codes(points), points.notes) == ("all inputs", set(), [])


def test_a_circular_channel_gives_rings(rings):
    brackets(rings, 3.867785, 0.06)
    assert 3.8674 <= rings.exact_upper < 3.93
    x = rings.sample_inputs(20_000)
    assert (x.shape, x.dtype) == ((20_000,), complex)
    assert 0.99 < np.abs(x).max() <= 1
    assert abs(np.mean(x)) + abs(np.mean(x**2)) < 0.03


@pytest.mark.slow
def test_a_density_has_no_ceiling_and_meets_its_budget(gaussians):
    brackets(gaussians, np.log(3000 * 400), 0.08)
    assert 1.9 < power(gaussians.sample_inputs(400_000)).mean() < 2.01
    assert "The search covered the inputs that cost up to" in gaussians.notes[0]


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("points", "mass point"),
        ("rings", "rings"),
        pytest.param("gaussians", "1 Gaussian", marks=pytest.mark.slow),
    ],
)
def test_a_law_is_shown_saved_loaded_and_plotted(request, tmp_path, name, law):
    result = request.getfixturevalue(name)
    result.in_bits().save(tmp_path / "r.json")
    loaded = Result.load(tmp_path / "r.json")
    assert loaded.sample_inputs(50, 4) == pytest.approx(result.sample_inputs(50, 4))
    assert not np.array_equal(loaded.sample_inputs(50, 4), loaded.sample_inputs(50, 5))
    assert law in describe(loaded)
    assert f"{loaded.upper:.3f} bits" in loaded.plot().get_suptitle()


def test_a_damaged_law_or_a_bad_count_is_named(rings):
    with pytest.raises(ValueError, match="input law is damaged"):
        replace(rings, law={"kind": "rings"}).sample_inputs(1)
    for n in (-1, 2.5, 10**12):
        with pytest.raises(ValueError, match="n must be a whole number"):
            rings.sample_inputs(n)


def test_a_grids_result_draws_its_own_inputs():
    alphabet = np.array([1, 1j, -1, 3])
    channel = Channel.from_function(lambda x, rng: noisy(x.view(float), rng), alphabet)
    result = capbound.estimate(channel, max_samples=2000, settings={"table.max_steps": 20})
    shares = (result.sample_inputs(20_000)[:, None] == alphabet).mean(axis=0)
    assert shares == pytest.approx(result.probabilities, abs=0.015)


@pytest.mark.slow
def test_the_simulator_stays_within_all_limits_and_the_cap():
    rows = []

    def sample(x, rng):
        assert ((x >= [0.5, -1]) & (x <= [3, 2])).all()
        assert np.linalg.norm(x, axis=1).max() <= 2.5
        rows.append(len(x))
        return noisy(2 * x, rng)

    channel = Channel.from_range(sample, [0.5, -1], [3, 2], peak=2.5, cost=power, budget=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("capbound.estimators.continuous.points.MAX_POINTS", 128)
        patch.setattr(
            "capbound.estimators.continuous.estimator.CLOSE_ENOUGH", -1
        )  # every kind of law is tried
        patch.setattr(lower, "DECODER_ROWS", 2**10)
        brief = QUICK | {"law_steps": 10, "model_steps": 20}
        result = capbound.estimate(channel, max_samples=60_000, settings=brief)
    assert 40_000 < sum(rows) <= 60_000
    x = result.sample_inputs(200_000)
    sample(x, np.random.default_rng(0))
    assert power(x).mean() < 2.01
    assert 0.5 < result.lower < result.upper


def test_the_command_takes_one_input_a_call_and_repeats(cli, tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import capbound, random\n"
        "flip = capbound.Channel.from_range(lambda x, rng: random.random() < x, 0.11, 0.89, "
        "vectorized=False)\n"
    )
    words = ["estimate", f"{file}:flip", "--json", "--bits", "--set", "samples=1e5"]
    words += ["--set", "components=1", "--set", "model_steps=200"]
    status, text, _ = cli(*words)
    result = Result.from_dict(json.loads(text))
    assert (status, result.method, text) == (0, "continuous", cli(*words)[1])
    brackets(result, 0.5, 0.07)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one Gaussian", "quiet in 0.3% of the range"])
def test_what_the_model_misses_raises_upper_and_is_warned_of(name):
    result = STRESS[name].run(settings=QUICK | {"samples": 3_000_000})
    assert result.lower + 0.05 < (capacity := STRESS[name].capacity())
    assert result.upper > capacity
    assert codes(result) >= {"poor_model", "wide_bracket"}


def test_a_reach_that_binds_is_warned_of(monkeypatch):
    monkeypatch.setattr("capbound.estimators.continuous.estimator.MAX_REACH", 1)
    result = capbound.estimate("awgn", "continuous", snr_db=20, settings=QUICK | {"reach": 0.5})
    assert result.upper < np.log(101) / 2 - 0.03
    assert "search_at_edge" in codes(result)


def test_a_search_that_still_rises_and_crossed_sides_are_warned_of(points):
    finalists = Measured(*np.zeros((4, 1)))
    assert [bool(checks.unsettled(Search(finalists, 0, gain), rounds))
            for gain, rounds in ((0.001, 4), (0.02, 4), (0, 2))] == [False, True, True]  # fmt: skip
    (warning,) = checks.bracket(replace(points, upper=points.lower - 0.03))
    assert warning.code == "upper_below_lower"


def test_too_many_output_columns_are_refused():
    with pytest.raises(ValueError, match="40 real columns, and continuous takes 32"):
        capbound.estimate(Channel.from_range(lambda x, rng: noisy(x * np.ones(40), rng), 0, 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rayleigh, -10 dB", "clipped output", "nlpn, -5 dBm"])
def test_at_the_defaults(name):
    case = (KNOWN | HARD)[name]
    result, capacity, (short, low, high) = case.run(seed=11), case.capacity(), case.margins
    assert -short < result.lower - capacity < 3 * result.lower_se
    assert low < result.upper - capacity < high
    assert codes(result) == set()


@pytest.mark.slow
def test_poissons_three_mass_points():
    result = KNOWN["Poisson, peak 10"].run(seed=11)
    assert result.inputs == pytest.approx([0, 3.709, 10], abs=0.3)
    assert result.probabilities == pytest.approx([0.4056, 0.2056, 0.3887], abs=0.02)


@pytest.mark.slow
def test_mass_points_find_the_corners_of_a_square():
    channel = Channel.from_range(noisy, [-(10**0.25 * 1.00118)] * 2, 10**0.25 * 1.00118)
    result = capbound.estimate(channel)
    brackets(result, 2 * 0.598536, 0.02)
    corners = result.probabilities[np.abs(result.inputs).min(axis=1) > 1.7].sum()
    assert corners == pytest.approx(0.945**2, abs=0.02)  # on a line, the middle has about 5.5%


def test_a_flat_optimum_is_told_in_few_points():
    result = capbound.estimate("awgn_peak", "continuous", snr_db=26, settings=QUICK)
    assert len(result.inputs) < 48
    brackets(result, 2.362674, 0.02)


@pytest.mark.slow
def test_noise_with_a_sharp_edge_is_solved_on_a_line():
    result = COSTLY["exponential noise, a mean of three times its own"].run(seed=1)
    brackets(result, np.log(4), 0.03)
    assert result.law["kind"] == "points"
