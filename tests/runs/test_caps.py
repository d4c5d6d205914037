"""`max_samples` and `max_seconds`. The clock is a fake one, which only the simulator advances."""

import re
from collections import Counter

import numpy as np
import pytest

import capbound
from benchmarks.zoo import zoo
from capbound.core.method import Size
from capbound.core.phases import Phase
from capbound.estimators.continuous.estimator import ANOTHER_LAW
from capbound.estimators.learning.pool import MIN_BLOCKS
from capbound.estimators.memory.effort import draws
from capbound.estimators.memory.settings import Memory
from capbound.methods import METHODS
from capbound.params.experiments import point_of
from capbound.params.overrides import choose_params
from capbound.runs.caps import planning, usage
from capbound.runs.caps.usage import Usage
from capbound.runs.point import run_point
from tests.truth import SHORT, codes

FOUR_LEVELS = 1.0196  # nats: 0, 1, 2 and 3 in noise of deviation 0.4


class Counted:
    """A simulator that counts its outputs, and takes a second of the fake clock for `speed`."""

    def __init__(self, sample=lambda x, rng: rng.normal(x, 0.4), speed=np.inf):
        self.sample, self.speed, self.rows = sample, speed, 0

    def __call__(self, x, rng):
        self.rows += x[..., 0].size
        return self.sample(x, rng)

    def monotonic(self):
        return self.rows / self.speed

    def channel(self, **options):
        return capbound.Channel.from_function(self, [0, 1, 2, 3], **options)

    def link(self):
        return capbound.ChannelWithMemory.from_function(self, [0, 1, 2, 3])


@pytest.fixture
def slow(monkeypatch):
    simulator = Counted(speed=1000)
    for module in (usage, planning):
        monkeypatch.setattr(module, "time", simulator)
    return simulator


@pytest.mark.parametrize(("cap", "width"), [(600, 0.5), (50_000, 0.05), (1_200_000, 0.02)])
def test_mixture_spends_the_cap_and_its_interval_holds(cap, width):
    simulator = Counted()
    result = capbound.estimate(simulator.channel(input_range=(0, 3)), max_samples=cap)
    assert 0.7 * cap < simulator.rows <= cap
    assert result.interval[0] < FOUR_LEVELS < result.interval[1] < result.interval[0] + width
    assert "shortened the run" in result.notes[-1]
    assert (result.parameters["max_samples"], result.observed) == (cap, None)


def test_a_cap_that_is_not_reached_shortens_nothing():
    result = capbound.estimate("awgn", snr_db=0, max_samples=1e7, settings={"samples": 200_000})
    assert (result.notes, result.parameters["mixture"]["samples"]) == ([], 200_000)


@pytest.mark.slow
def test_a_vector_output_under_a_cap():
    box = zoo()["complex 16-QAM, power limit"]
    simulator = Counted(box.sample)
    channel = capbound.Channel.from_function(simulator, box.inputs, box.cost, box.budget)
    result = capbound.estimate(channel, max_samples=1_100_000)
    assert simulator.rows <= 1_100_000
    assert result.lower == pytest.approx(box.capacity(), abs=0.015)


@pytest.mark.slow
def test_ndt_under_a_cap():
    simulator = Counted()
    result = capbound.estimate(simulator.channel(), "ndt", max_samples=200_000)
    assert 100_000 < simulator.rows <= 200_000
    assert FOUR_LEVELS - 0.03 < result.upper < FOUR_LEVELS + 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("mean", "deviation", "capacity"), [(0, 0.4, FOUR_LEVELS), (-1.5, 1, 0.5268)]
)
def test_a_printed_game_under_a_cap_never_reads_low_unwarned(mean, deviation, capacity, seed):
    """So short a game with the direct transformer ends anywhere from 0 to ln 4, by the seed."""
    simulator = Counted(lambda x, rng: rng.normal(x + mean, deviation))
    settings = {"profile": "paper", "steps": 100, "pretraining": 100}
    channel = simulator.channel()
    result = capbound.estimate(channel, "ndt", seed, max_samples=200_000, settings=settings)
    assert 100_000 < simulator.rows <= 200_000
    assert "transformer=direct" in result.variant
    assert "critic_not_converged" in codes(result) or result.upper > capacity - 0.03


def test_the_uses_with_memory_are_foreseen():
    simulator, settings = Counted(), SHORT | {"precision": 1e-9, "max_evaluations": 2}
    capbound.estimate(simulator.link(), settings=settings)
    most = draws(Memory(**settings), Size(4, 1)) + 6000
    assert 0.8 * most < simulator.rows <= most


def test_with_memory_few_uses_give_the_lower_side_alone():
    simulator = Counted()
    result = capbound.estimate(simulator.link(), max_samples=50_000, settings={"receiver.steps": 0})
    assert (simulator.rows <= 50_000, codes(result)) == (True, {"wide_bracket"})
    assert 0.98 < result.lower < FOUR_LEVELS < result.upper == pytest.approx(np.log(4))
    assert capbound.Result.from_dict(result.to_dict()).plot().axes


def test_a_rate_under_a_cap():
    simulator = Counted()
    found = capbound.rate(simulator.channel(), max_samples=20_000, settings={"steps": 0})
    assert 13_000 < found.parameters["symbols"] < simulator.rows <= 20_000
    assert found.rate == pytest.approx(1.01, abs=0.03)


def test_a_slow_simulator_gets_half_of_the_time(slow):
    result = capbound.estimate(slow.channel(), max_seconds=40)
    assert 15 < slow.monotonic() < 21
    assert result.interval[0] < FOUR_LEVELS < result.interval[1]
    assert result.warnings == []


def test_training_that_runs_out_of_time_is_never_silent(slow, monkeypatch):
    monkeypatch.setattr(usage, "TRAINING", -1)
    result = capbound.estimate(slow.channel(), max_seconds=20)
    assert (result.warnings[-1].code, result.interval[1]) == (
        "out_of_time",
        pytest.approx(np.log(4)),
    )


def test_the_phases_that_much_fixed_work_follows_end_earlier(slow):
    slow.rows, phases = 50_000, (Phase("a pilot run", 0.3), ANOTHER_LAW)
    assert [Usage(max_seconds=100).pacing(None)(phase, 1, 9) for phase in phases] == [False] * 2
    paced, slow.rows = Usage(max_seconds=100).pacing(None), 115_000
    assert [paced(phase, 1, 9) for phase in (*phases, Phase("training"))] == [True, True, False]


def test_a_phase_of_training_gets_a_share_of_what_is_left(slow):
    paced = (used := Usage.of(None, 100)).pacing(None)
    answers = []
    for slow.rows in (0, 33_000, 35_000):
        answers.append(paced(Phase("training"), 1, 9))
    assert (answers, paced(Phase("tuning"), 1, 9), used.cut_short) == (
        [False, False, True],
        False,
        ["training"],
    )


def test_progress_shows_the_time_that_is_left_and_changes_no_result(slow, capsys):
    shown = capbound.estimate(slow.channel(), settings={"samples": 40_000}, progress=True)
    assert "sampling ... about 0:01:" in capsys.readouterr().err
    assert (
        shown.to_json() == capbound.estimate(slow.channel(), settings={"samples": 40_000}).to_json()
    )


def test_a_coupled_simulator_is_noticed_under_a_cap():
    channel = Counted(lambda x, rng: rng.normal(x + np.roll(x, 1))).channel()
    assert "coupled_rows" in codes(capbound.estimate(channel, max_samples=20_000))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_samples": 0}, "positive number"),
        ({"max_seconds": "9"}, "positive number"),
        ({"max_seconds": float("nan")}, "positive number"),
        ({"max_samples": 5}, "more than max_samples = 5"),
        ({"max_samples": 120}, "4 inputs needs max_samples of about"),
        ({"max_samples": 3000, "method": "ndt"}, "ndt needs max_samples of about .* mixture"),
        ({"max_seconds": 0.01}, "max_seconds = 0.01 is too short"),
    ],
)
def test_a_cap_that_cannot_be_met(options, cause, slow):
    with pytest.raises(ValueError, match=cause):
        capbound.estimate(slow.channel(), **options)
    assert slow.rows <= options.get("max_samples", 40)


@pytest.mark.parametrize("options", [{"progress": True}, {"max_samples": 40_000}])
def test_no_block_is_too_short_for_a_long_filter(options):
    def sample(x, rng):
        return rng.normal([np.convolve(row[:, 0], np.eye(199)[99], "same") for row in x])

    link = capbound.ChannelWithMemory.from_function(sample, [-1, 1])
    found = capbound.rate(link, memory=0, settings={"symbols": 16_000, "steps": 0}, **options)
    assert found.rate == pytest.approx(0.337, abs=0.03)


@pytest.mark.parametrize(("speed", "said"), [(100, 1), (10_000, 0)])
def test_a_long_wait_is_announced_once(speed, said, slow, caplog):
    slow.speed = speed
    capbound.estimate(slow.channel(), settings={"samples": 40_000})
    assert len(caplog.messages) == said
    assert not said or re.search(r"needs about 0:\d\d:\d\d more.* max_seconds", caplog.text)


def test_too_many_inputs_for_the_time_are_refused_at_once(slow):
    with pytest.raises(ValueError, match=r"too short for 4,096 inputs .* allow 193 or more"):
        capbound.estimate(capbound.Channel.from_function(slow, range(4096)), max_seconds=10)
    assert slow.rows < 1000


@pytest.mark.parametrize(("method", "columns"), [("mixture", 1), ("mixture", 2), ("ndt", 1)])
def test_every_loop_ends_once_time_is_up(method, columns):
    """Late from the first report on, each phase does its least: a step, or a few blocks."""
    channel = Counted(lambda x, rng: rng.normal(x * np.ones(columns))).channel(input_range=(0, 3))
    params = choose_params(None, {"samples": 100_000}, 0, method, "")
    point, reports = point_of(params, METHODS[method], "", None, False, False), Counter()
    result, _ = run_point(point, 0, channel, lambda phase, *_: not reports.update([phase.title]))
    assert 0 <= result.upper <= np.log(4)
    assert max(reports.values()) <= 2 * MIN_BLOCKS
