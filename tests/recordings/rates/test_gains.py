"""Gains that repeat or drift, and the warning for what is not followed."""

import re

import numpy as np
import pytest

from benchmarks import recordings as sim
from benchmarks.instruments import waveform
from capbound.recordings.rates.diagnosis import match_lost, structure_left
from tests.captures import SIGMA, N, aligned


def test_a_periodic_gain_and_its_pilots(rng):
    x = sim.qam(rng, 4, shape=(200, 48))
    x[:, ::12] = x[0, 0]
    y = (x * np.fft.fft([0, 0.8, 0.5j, -0.3], 48)).ravel() + sim.noise(rng, x.size, SIGMA)
    data = aligned(x.ravel(), y)
    assert (data.period, data.timing.frequency) == (48, 0)
    assert data.usable.mean() == pytest.approx(11 / 12, abs=0.001)
    assert data.entropy == pytest.approx(np.log(16), abs=0.002)


def test_a_weak_echo_can_double_the_period(rng):
    x = sim.qam(rng, 4, shape=(200, 64))
    y = (x * np.fft.fft([0.8, 0, 0.6, 0.12], 64)).ravel() + sim.noise(rng, x.size, SIGMA)
    assert aligned(x.ravel(), y).period == 64


def test_a_looped_frame_is_no_periodic_gain(rng):
    x = np.tile(sim.qam(rng, 4, shape=300), 40)
    y = x + 0.5 * np.roll(x, 20) + sim.noise(rng, len(x), SIGMA)
    assert aligned(x, y).period is None


@pytest.mark.parametrize(
    ("impair", "cause"),
    [
        (lambda x: x + 0.3 * np.roll(x, 500), "an echo or a dispersion"),
        (
            lambda x: x * (1 + 0.3 * np.sin(np.arange(N) ** 1.2 / 400)),
            "changes faster than it is followed",
        ),
        (lambda x: x + 0.3 * np.roll(x, 3), None),
    ],
)
def test_structure_that_is_left_is_named(rng, impair, cause):
    x = sim.qam(rng, 4, shape=N)
    warnings = structure_left(aligned(x, impair(x) + sim.noise(rng, N, SIGMA)), 8, None)
    assert [cause in warning.message for warning in warnings] == ([True] if cause else [])


def test_real_noise_is_no_structure(rng):
    x = rng.choice(sim.PAM, 2 * N)
    assert structure_left(aligned(x, x + 0.3 * rng.normal(size=len(x))), 0, None) == []


def test_a_long_period_is_told_from_its_neighbours(rng):
    x = sim.qam(rng, 4, shape=(33, 600))
    y = (x * np.fft.fft([0, 0.8, 0.5j, -0.3], 600)).ravel() + sim.noise(rng, x.size, SIGMA)
    assert aligned(x.ravel(), y).period == 600


@pytest.mark.parametrize(
    ("carriers", "echoes", "given", "delay"),
    [(600, 72, None, 0), (600, 600, 600, 0), (48, 48, None, 0), (200, 32, None, 2003)],
)
def test_a_periodic_gain_with_many_echoes_is_no_clock(rng, carriers, echoes, given, delay):
    x = sim.qam(rng, 4, shape=(18_000 // carriers, carriers))
    gains = np.fft.fft(sim.noise(rng, echoes, (2 * echoes) ** -0.5), carriers)
    y = np.r_[np.zeros(delay), (x * gains).ravel()]
    data = aligned(x.ravel(), y + sim.noise(rng, len(y), SIGMA), period=given)
    assert (data.period, data.timing.ratio, data.timing.frequency) == (carriers, 1, 0)
    assert (data.delay, len(data.x)) == (delay, x.size)


@pytest.mark.parametrize(("at", "lost"), [(9000, 5), (4000, 1)])
def test_a_few_lost_symbols_are_a_gap(rng, at, lost):
    x = sim.qam(rng, 4, shape=2 * N)
    y = np.delete(x + sim.noise(rng, len(x), SIGMA), slice(at, at + lost))
    (warning,) = structure_left(aligned(x, y), 8, None)
    named = int(re.search(r"symbol ([\d,]+)", warning.message)[1].replace(",", ""))
    assert (warning.code, named) == ("unsteady", pytest.approx(at, abs=300))


def test_a_clock_that_wanders_is_no_gap(rng):
    x, times = sim.qam(rng, 4, shape=2 * N), np.arange(4 * N) / 2
    y = waveform(x, times + 0.4 * np.sin(times / 2000)) + sim.noise(rng, len(times), SIGMA)
    assert [warning.code for warning in structure_left(aligned(x, y), 8, None)] == ["rate_too_low"]


def test_lost_symbols_are_no_drifting_gain(rng):
    x = sim.qam(rng, 4, shape=2 * N)
    data = aligned(x, np.delete(x + sim.noise(rng, len(x), SIGMA), slice(10_000, 10_100)))
    assert data.y.std() == pytest.approx(1, abs=0.05)


def test_a_drifting_phase_is_no_drifting_gain(rng):
    data = aligned(*sim.impaired("drifting phase", rng))
    assert "The phase drifts" in " ".join(data.notes)


def test_a_match_with_no_rate_is_warned_of():
    assert [warning.code for warning in match_lost(0.0, 0.001)] == ["rate_too_low"]
    assert match_lost(0.01, 0.001) == []
