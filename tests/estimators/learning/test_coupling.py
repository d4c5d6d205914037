import pytest

import capbound
from benchmarks import alarms
from tests.truth import codes


@pytest.mark.parametrize("name", alarms.COUPLED)
def test_coupled_rows_are_noticed(name):
    assert alarms.is_flagged(capbound.Channel.from_function(alarms.COUPLED[name], alarms.LEVELS), 0)


@pytest.mark.parametrize("seed", [101, 106, 107, 118, 119, 121, 122, 123, 125])
def test_honest_simulators_and_tables_raise_no_alarm(seed):
    assert alarms.false_alarms(seed) == (False, False, False)


def test_the_result_carries_the_warning():
    channel = capbound.Channel.from_function(alarms.COUPLED["gain control"], alarms.LEVELS)
    short = {
        "samples": 30_000,
        "max_steps": 20,
        "grid_check.samples": 3000,
        "grid_check.max_steps": 5,
    }
    assert "coupled_rows" in codes(capbound.estimate(channel, settings=short))
