"""A number that a warning shows to be wrong is None, and everything that shows a result copes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import capbound
from capbound import Channel, Rate, Result
from capbound.core.record import EVERY_RATE, UPPER_SIDE, ResultWarning
from capbound.core.result import runs_record
from capbound.display import as_html, describe
from capbound.estimators.learning.checks import below_achievable
from capbound.estimators.learning.coupling import coupled_rows
from capbound.rows import over_seeds

RESULTS = Path(__file__).parents[2] / "results"
BRIEF = {"samples": 40_000, "mixture.steps": 20, "mixture.max_steps": 20}


def stored(pattern):
    run = json.loads(min(RESULTS.glob(pattern)).read_text())["runs"][0]
    return (Rate if "rate" in run else Result).from_dict(run)


def refuted(found, names):
    return replace(found, warnings=[ResultWarning("a_code", "Why.", names)]).without_refuted()


@pytest.mark.parametrize("names", [UPPER_SIDE, EVERY_RATE])
@pytest.mark.parametrize(
    "pattern",
    [
        "runs/awgn/ndt/5/result.json",
        "runs/awgn/mixture/5/result.json",
        "runs/nlpn/mixture/-20/result.json",
        "continuous/*/result.json",
        "memory/*/result.json",
        "recordings/*/result.json",
    ],
)
def test_a_withheld_number_is_shown_saved_and_plotted_as_such(pattern, names, tmp_path):
    found = refuted(stored(pattern), names).in_bits()
    gone = [name for name in names if hasattr(found, name)]
    assert {getattr(found, name + end, None) for name in gone for end in ("", "_se")} == {None}
    is_headline = "upper" in gone or "rate" in gone
    assert all(("withheld" in show(found)) == is_headline for show in (describe, as_html))
    found.save(tmp_path / "found.json")
    assert type(found).load(tmp_path / "found.json").to_dict() == found.to_dict()
    assert json.loads(found.to_json())["warnings"] == [{"code": "a_code", "message": "Why."}]
    found.plot().savefig(tmp_path / "found.png", dpi=20)


def test_a_mean_over_seeds_needs_the_number_at_every_seed():
    runs = [whole := stored("runs/awgn/mixture/5/result.json"), refuted(whole, UPPER_SIDE)]
    row = over_seeds([run.to_dict() for run in runs])
    assert (row["lower"], row.keys() & {"upper", "interval_high"}) == (whole.lower, set())
    assert runs_record(runs).keys() == {"lower", "runs"}


def test_an_upper_estimate_under_an_achieved_rate_is_refuted():
    found = stored("runs/awgn/ndt/5/result.json")
    assert not below_achievable(found, found.upper, 0.001)
    (warning,) = below_achievable(found, found.upper + 0.05, 0.001)
    assert "upper" in warning.refutes


def test_an_output_one_row_late_has_no_upper_side():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=2000)
    y = np.roll(x, 1) + 0.1 * rng.normal(size=len(x))
    found = capbound.estimate_from_samples(x, y, settings={"max_steps": 5})
    assert (found.upper, found.upper_se, found.interval, found.lower < 0.05) == (*[None] * 3, True)


def test_coupled_rows_leave_no_rate():
    faded = Channel.from_function(lambda x, rng: rng.normal(rng.rayleigh() * x), [-1, 1])
    found = capbound.estimate(faded, settings=BRIEF)
    assert (found.lower, found.upper, found.interval, found.guaranteed_upper) == (None,) * 4
    rates = capbound.rate(faded, settings={"symbols": 20_000})
    assert (rates.rate, rates.memoryless, rates.gaussian, rates.interval) == (None,) * 4


def test_a_simulators_errors_may_not_follow_the_product_of_earlier_inputs():
    def sample(x, rng):
        bits = x[:, 0].astype(int)
        return bits ^ (
            rng.random(len(x)) < 0.05 + 0.2 * (np.roll(bits, 1) ^ np.roll(bits, 2) ^ bits)
        )

    (warning,) = coupled_rows(
        Channel.from_function(sample, [0, 1]), 10**6, np.random.default_rng(0)
    )
    assert warning.code == "coupled_rows"


@pytest.mark.parametrize("seed", [0, 1])  # they find the words by different contexts
def test_words_too_long_to_learn_get_no_rate_above_their_entropy(seed):
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(2500, 7))
    x = 2.0 * np.c_[bits, bits.sum(1) % 2].ravel() - 1
    found = capbound.rate_from_samples(x, x + 0.1 * rng.normal(size=len(x)), memory=0)
    assert (found.rate, found.entropy, found.warnings[0].code) == (None, None, "structured_input")
