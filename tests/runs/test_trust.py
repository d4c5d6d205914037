"""Small, seeded versions of `make trust`."""

import pytest

import capbound
from benchmarks import trust
from tests.truth import QUICK, codes, grid_capacity


@pytest.mark.slow
def test_the_interval_holds_the_capacity():
    held, widths = zip(*map(trust.simulator_trial, range(12)), strict=True)
    assert sum(held) >= 11
    assert max(widths) < 0.08


@pytest.mark.slow
def test_the_interval_of_a_table_holds_the_capacity():
    assert all(trust.table_trial(seed)[0] for seed in (0, 4, 9))


@pytest.mark.parametrize(
    ("method", "snr_db", "settings", "code"),
    [
        ("mixture", 14, {"max_steps": 10}, "critic_not_converged"),
        ("mixture", 14, {"learning_rate": 1e-5, "max_steps": 450}, "critic_not_converged"),
        ("ndt", 14, trust.STARVED, "critic_not_converged"),
        ("mixture", 14, {"samples": 1000}, "few_samples"),
        ("mixture", 18, {}, "grid_limited"),
        ("mixture", 10, {"inputs": 3}, "grid_limited"),
    ],
)
def test_stress_is_never_silent(method, snr_db, settings, code):
    result = capbound.estimate("optical", method, snr_db=snr_db, settings=QUICK | settings)
    assert code in codes(result)


def test_a_short_first_round_is_followed_by_more_training():
    result = capbound.estimate("optical", snr_db=14, settings=QUICK | {"steps": 5})
    assert result.lower == pytest.approx(grid_capacity("optical", 14), abs=0.008)
    assert result.warnings == []
