"""Clocks, carriers, loops, dispersion and delays."""

import numpy as np
import pytest

from benchmarks import recordings as sim
from benchmarks.instruments import random_capture, unrelated
from capbound.recordings.rates.recording import Traces
from tests.captures import SIGMA, N, aligned, capture, loss_db


@pytest.mark.parametrize(
    ("ratio", "frequency", "options", "note"),
    [
        (2 * 1.002, 0, {}, "+2000 ppm"),
        (1.5, -0.25, {"first": 700.3}, "frequency offset of -0.25"),
        (3.1416, 0.01, {"first": -3000, "turns": 1.5}, "resampled"),
        (63.9, 0.1, {"turns": 0.5}, "holds 4,09"),
        (4 * 0.9995, -0.07, {"first": 11, "turns": 3}, "3 turns"),
        (2 * 1.0002, 0.03, {"spread": -250}, "dispersion over 250"),
    ],
)
def test_clock_carrier_loop_and_dispersion(rng, ratio, frequency, options, note):
    x = sim.qam(rng, 4, shape=N)
    data = aligned(x, capture(x, rng, ratio, frequency, **options))
    assert data.timing.ratio == pytest.approx(ratio, rel=1e-5)
    assert data.timing.frequency == pytest.approx(frequency, abs=1e-5)
    assert data.delay == pytest.approx(-ratio * options.get("first", 0), abs=ratio)
    assert note in " ".join(data.notes).replace("+1999", "+2000").replace("+2001", "+2000")
    assert loss_db(data) < 0.3


def test_a_real_trace_on_a_carrier(rng):
    x = sim.qam(rng, 4, shape=N)
    data = aligned(x, capture(x, rng, 8.4, 2.3).real * 1.0)
    assert data.timing.frequency == pytest.approx(2.3, abs=1e-5)
    assert loss_db(data) == pytest.approx(3, abs=0.3)  # the real part has half the signal


def test_a_capture_in_step_is_left_alone(rng):
    x = sim.qam(rng, 4, shape=N)
    y = np.roll(x.repeat(2), 14) + sim.noise(rng, 2 * N, SIGMA)
    data, plain = aligned(x, y), Traces.from_columns([x], [y])
    assert (data.timing.ratio, data.timing.frequency, data.delay // 2) == (2, 0, 7)
    assert np.array_equal(data.y.ravel(), plain.y[14:].ravel())


@pytest.mark.parametrize("is_before_mixing", [False, True])
def test_streams_with_their_own_delays_and_a_mixing_that_turns(rng, is_before_mixing):
    x, angle = sim.qam(rng, 4, shape=(2 * N, 2)), np.linspace(0.4, 1.2, 2 * N)
    a, b = x[:, 0], np.roll(x[:, 1], 300 * is_before_mixing)
    second = np.roll(np.sin(angle) * a + np.cos(angle) * b, 0 if is_before_mixing else -300)
    data = aligned(
        x, np.c_[np.cos(angle) * a - np.sin(angle) * b, second] + sim.noise(rng, x.shape, SIGMA)
    )
    assert "300" in " ".join(data.notes)
    assert loss_db(data) < 0.3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_unrelated_signals_are_refused(seed):
    with pytest.raises(ValueError, match="no lag at which"):
        aligned(*unrelated(seed))


def test_a_capture_from_deep_in_a_long_sent_file(rng):
    x = rng.choice(sim.PAM, 300_000)
    assert aligned(x, x[201_000:209_000] + 0.1 * rng.normal(size=8000)).delay == -201_000


def test_a_stream_that_is_a_late_copy_of_the_other_keeps_its_place(rng):
    x = sim.qam(rng, 4, shape=N)
    x = np.c_[x, np.roll(x, 100)]
    assert aligned(x, x + sim.noise(rng, x.shape, SIGMA)).notes == []


def test_a_delay_before_a_slight_mixing_is_the_senders(rng):
    x = sim.qam(rng, 4, shape=(N, 2))
    y = np.c_[x[:, 0], np.roll(x[:, 1], 250)] @ [[0.995, 0.1], [-0.1, 0.995]]
    assert loss_db(aligned(x, y + sim.noise(rng, x.shape, SIGMA))) < 0.3


@pytest.mark.slow
def test_dispersion_that_hides_the_symbol_rate():
    """The first lock is 1% off, and leaves only a narrow band to follow."""
    x, y, *_ = random_capture(64)
    assert aligned(x, y).timing.ratio == 13


@pytest.mark.parametrize(("frame", "ratio"), [(64, 2), (255, 3), (1000, 2)])
def test_a_sent_file_that_repeats_its_frame_is_no_periodic_gain(rng, frame, ratio):
    x = np.tile(sim.qam(rng, 4, shape=frame), 2 * N // frame)
    data = aligned(x, capture(x, rng, ratio))
    assert (data.timing.ratio, data.timing.frequency, data.period) == (ratio, 0, None)
