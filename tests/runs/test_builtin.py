"""Whole runs on the built-in channels, at SNRs and seeds that the pipeline does not use."""

import json
from dataclasses import replace

import numpy as np
import pytest

import capbound
from capbound.exact.audit import audit
from capbound.params.schema import check
from capbound.runs.builtin import Family
from capbound.runs.caps.planning import looks_coarse
from capbound.runs.caps.usage import Usage
from tests.truth import QUICK, capacity, codes, family, grid_capacity

POINTS = [("awgn", 6.5), ("awgn_peak", 8.5), ("optical", 12.5)]


@pytest.mark.parametrize(("name", "snr_db"), POINTS)
def test_mixture_brackets_the_capacity(name, snr_db):
    result, truth = capbound.estimate(name, seed=11, snr_db=snr_db), grid_capacity(name, snr_db)
    assert result.lower == pytest.approx(truth, abs=0.003)
    assert result.upper == pytest.approx(truth, abs=0.008)
    assert result.exact_upper >= (truth if name == "awgn" else capacity(name, snr_db))
    assert result.probabilities @ result.excess_costs <= 1e-9
    assert result.warnings == []


@pytest.mark.parametrize(("name", "snr_db"), POINTS)
def test_ndt(name, snr_db):
    result, truth = capbound.estimate(name, "ndt", 11, snr_db=snr_db), grid_capacity(name, snr_db)
    assert -0.005 <= result.upper - truth <= 0.02
    assert truth <= result.exact_upper <= truth + 0.04
    assert (result.lower, result.interval, result.warnings) == (None, None, [])


@pytest.mark.slow
def test_direct_ndt():
    result = capbound.estimate("optical", "ndt", 11, snr_db=9.5, settings={"transformer": "direct"})
    assert result.upper == pytest.approx(grid_capacity("optical", 9.5), abs=0.04)
    assert result.exact_upper is None


@pytest.mark.parametrize("name", ["awgn", "optical"])
def test_paper_profile_normalises_the_cost(name):
    settings = {"profile": "paper", "batch": 64, "steps": 10, "pretraining": 30, "gamma_trials": 2}
    result = capbound.estimate(
        name, "ndt", snr_db=3, settings=QUICK | settings | {"samples": 40_000}
    )
    costs = family(name).channel(3).cost(result.atoms)
    assert result.atom_weights @ costs == pytest.approx(1, abs=1e-3)
    assert grid_capacity(name, 3) <= result.exact_upper
    assert result.upper <= result.exact_upper + 0.05  # a critic can only under-read


@pytest.mark.slow
def test_nlpn():
    result = capbound.estimate("nlpn", seed=11, snr_db=10, settings={"samples": 6_000_000})
    truth = grid_capacity("nlpn", -11.3)
    assert result.parameters["power_dbm"] == pytest.approx(-11.3)
    assert result.lower == pytest.approx(truth, abs=0.008)
    assert result.upper == pytest.approx(truth, abs=0.02)
    assert result.exact_upper >= truth


@pytest.mark.parametrize("cap", [pytest.param(None, marks=pytest.mark.slow), 1_000_000])
def test_the_default_grid_does_not_limit_the_capacity(cap):
    found = capbound.estimate("awgn", snr_db=30, max_samples=cap)
    assert [found.lower, found.upper] == pytest.approx([np.log(1001) / 2] * 2, abs=0.06)
    assert (found.method, "default grid" in found.notes[0]) == ("continuous", True)


def test_a_cap_that_cannot_afford_to_leave_the_grid_says_so():
    with pytest.raises(ValueError, match=r"default grid limits.*max_samples.*name the method"):
        capbound.estimate("awgn", snr_db=30, max_samples=5000)


@pytest.mark.parametrize("name", ["awgn", "awgn_peak", "optical"])
def test_a_glance_tells_a_coarse_grid_from_a_fine_one(name):
    family = Family(check({}), name)
    glances = [looks_coarse(family.channel(db), Usage(50_000)) for db in (0, 10, 30)]
    assert glances == [False, False, True]


@pytest.mark.slow
def test_refine_recovers_what_the_grid_loses():
    plain = capbound.estimate("awgn_peak", "mixture", snr_db=30.0103, settings=QUICK)
    refined = capbound.estimate("awgn_peak", snr_db=30.0103, refine=True)
    assert (codes(plain), codes(refined)) == ({"grid_limited"}, set())
    assert refined.upper == pytest.approx(4.025484 * np.log(2), abs=0.03)
    assert np.abs(refined.inputs).max() <= 1


@pytest.mark.slow
def test_refine_goes_beyond_a_narrow_grid_and_reports_its_limit():
    narrow = {"samples": QUICK["samples"], "extent": 0.8, "inputs": 5}
    result = capbound.estimate("awgn", snr_db=10, refine=True, settings=narrow)
    assert result.lower == pytest.approx(np.log(11) / 2, abs=0.015)
    stopped = narrow | {"refine.max_rounds": 1}
    assert "grid_limited" in codes(
        capbound.estimate("awgn", snr_db=10, refine=True, settings=stopped)
    )


def test_the_same_seed_gives_the_same_bytes_and_they_load_again(tmp_path):
    first, again, other = (
        capbound.estimate("awgn", seed=s, snr_db=2, settings=QUICK) for s in (4, 4, 5)
    )
    assert first.to_json() == again.to_json()
    assert first.upper != other.upper
    bits = first.in_bits()
    bits.save(tmp_path / "result.json")
    loaded = capbound.Result.load(tmp_path / "result.json")
    assert loaded.to_json() == bits.to_json()
    assert (loaded.unit, loaded.seed, loaded.parameters["snr_db"]) == ("bits", 4, 2)
    assert loaded.interval[1] * np.log(2) == pytest.approx(first.interval[1])
    with pytest.raises(ValueError, match="format 2"):
        capbound.Result.from_dict(json.loads(first.to_json()) | {"format": 2})


@pytest.mark.parametrize("columns", [1, 2])
def test_audit_of_a_gaussian_q_is_the_closed_form(columns):
    name, axis = (
        ("awgn", np.linspace(-6, 6, 200)) if columns == 1 else ("nlpn", np.linspace(-4, 4, 41))
    )
    setup = {"nonlinearity": 0.0, "noise_dbm": 0.0} if columns == 2 else {}
    atoms = np.stack(np.meshgrid(*[axis] * columns), -1).reshape(-1, columns)
    channel, nothing = family(name, **setup).channel(0), np.zeros(0)
    result = capbound.Result(
        method="ndt", upper=0, upper_se=0, gamma=0, divergences=nothing, excess_costs=nothing,
        inputs=channel.inputs,
    )  # fmt: skip
    learned = replace(result, atoms=atoms, atom_weights=np.exp(-columns * (atoms**2).sum(1) / 2))
    exact = audit(learned, channel, family(name, **setup).law(0), 1.0)
    assert exact.upper == pytest.approx(columns * np.log(2) / 2, abs=2e-3)
    assert audit(result, channel, family(name, **setup).law(0), 1.0) is None
