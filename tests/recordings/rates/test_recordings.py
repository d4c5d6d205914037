"""Short recordings against quadrature, the forward recursion and least squares."""

import json

import numpy as np
import pytest
from scipy import signal

import capbound
from benchmarks import recordings as sim
from capbound.recordings.rates.patterns import is_patterned
from capbound.recordings.rates.recording import Traces
from capbound.recordings.rates.symbols import as_bits, find_streams, gray
from capbound.recordings.sync.delay import find_delay
from tests.truth import codes

ROWS = 20_000
TAPS_RATE = 0.9183  # sim.taps_rate(0.4)


def near(found, truth, bias=0.01):
    return truth - bias - 3 * found.rate_se < found.rate < truth + 3 * found.rate_se


def test_shaped_qam_in_white_noise(rng, tmp_path):
    x = sim.qam(rng, 4, 1.5, ROWS)
    found = capbound.rate_from_samples(x, x + sim.noise(rng, ROWS, 0.3), labels="gray")
    information, gmi = sim.qam_rates(4, 1.5, 0.3)
    assert near(found, information)
    assert (found.gaussian, found.gmi - gmi) == pytest.approx(
        (found.rate, found.rate - information), abs=0.005
    )
    assert found.entropy == pytest.approx(2 * 1.2046, abs=0.02)
    assert found.ngmi == pytest.approx(1 - (found.entropy - found.gmi) / np.log(16))
    found.in_bits().save(tmp_path / "rate.json")
    assert capbound.Rate.load(tmp_path / "rate.json") == found.in_bits()
    assert len(found.plot().axes) == 3


@pytest.mark.parametrize("pattern", [None, 7, 15])
def test_three_taps_and_no_credit_for_a_pattern(rng, pattern):
    x = sim.prbs(pattern, ROWS) if pattern else rng.choice(sim.PAM, ROWS)
    found = capbound.rate_from_samples(x, sim.through_taps(x, rng, 0.4, -40))
    assert near(found, TAPS_RATE)
    assert (found.delay, found.memoryless < 0.45) == (-39, True)
    assert any("not random" in note for note in found.notes) == bool(pattern)


@pytest.mark.parametrize(
    ("name", "note", "bias"),
    [
        ("I and Q swapped", "swapped", 0.01),
        ("drifting phase", "drifts", 0.03),
        ("frequency offset", "frequency offset of 0.000159", 0.01),
        ("two samples a symbol", "2 samples", 0.01),
    ],
)
def test_an_impairment_that_loses_nothing(rng, name, note, bias):
    found = capbound.rate_from_samples(*sim.impaired(name, rng, ROWS))
    assert near(found, sim.qam_rates(4, 0, 0.14)[0], bias)
    assert note in " ".join(found.notes)


def test_nonlinear_memory_beats_least_squares(rng):
    x, y = sim.impaired("echo, then compression", rng, ROWS)
    assert capbound.rate_from_samples(x, y).rate > sim.equalised_rate(x, y) + 0.05


@pytest.mark.slow
def test_two_streams_that_mix_with_their_bits(rng):
    bits = rng.integers(2, size=(ROWS, 8))
    axes = (1 - 2 * bits[:, ::2]) * (1 + 2 * bits[:, 1::2]) / np.sqrt(10)
    x = axes[:, ::2] + 1j * axes[:, 1::2]
    y = x @ np.array([[0.6, 0.8j], [0.8j, 0.6]]) + sim.noise(rng, x.shape, 0.2)
    found = capbound.rate_from_samples(x, y, labels=bits, memory=1)
    information, gmi = sim.qam_rates(4, 0, 0.2)
    assert near(found, 2 * information)
    assert found.gmi == pytest.approx(2 * gmi, abs=0.01 + 3 * found.rate_se)


def test_a_gaussian_input_is_its_own_codebook(rng):
    x = sim.noise(rng, ROWS, 0.5**0.5)
    found = capbound.rate_from_samples(x, np.roll(x, 9) * 1j + sim.noise(rng, ROWS, 0.2))
    assert near(found, np.log(1 + 1 / 0.08))
    assert (found.delay, len(found.plot().axes)) == (9, 3)


def test_subcarriers_in_two_raw_files(rng, cli, tmp_path):
    x, gains = sim.qam(rng, 2, shape=(300, 32)), np.fft.fft([0.8, 0, 0.5j], 32)
    x.astype(np.complex64).tofile(tmp_path / "tx.cf32")
    y = (x * gains).ravel() + sim.noise(rng, x.size, 0.5)
    (1000 * y.view(float)).astype(np.int16).tofile(tmp_path / "rx.dat")
    words = ("rate", tmp_path / "tx.cf32", tmp_path / "rx.dat", "--dtype", "ci16", "--json")
    found = capbound.Rate.from_dict(json.loads(cli(*words, "--set", "steps=0")[1]))
    assert near(found, np.mean([sim.qam_rates(2, 0, 0.5 / gain)[0] for gain in abs(gains)]))
    assert (found.samples_per_symbol, found.frequency_offset) == (1, 0)


def test_lost_samples_are_noticed(rng):
    x = rng.choice(sim.PAM, ROWS)
    y = np.delete(x + 0.2 * rng.normal(size=ROWS), np.arange(15_000, 15_200))
    assert "unsteady" in codes(capbound.rate_from_samples(x, y))


X = np.random.default_rng(1).choice(sim.PAM, 4000)


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        (X, X, {"samples_per_symbol": 100}, "samples_per_symbol is 100"),
        (X[:200], X[:200], {}, "too few rows"),
        (X, np.random.default_rng(2).normal(size=4000), {}, "no lag at which"),
        (X, np.ones(4000), {}, "no lag at which"),
        (X, np.where(np.arange(4000) == 99, np.nan, X), {}, "output has gaps.*row 100"),
        (X + np.linspace(0, 4, 4000), X, {}, "hardly repeat"),
        (0 * X, X, {}, "same input"),
        (X, X, {"labels": X > 0}, "labels do not fit"),
        (X.clip(sim.PAM[1]), X, {"labels": "gray"}, "3 inputs have no Gray"),
        (X, X, {"memory": -1}, "memory must be auto"),
    ],
)
def test_bad_input(x, y, options, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.rate_from_samples(x, y, **options)


def test_a_square_law_detector_has_a_delay_too(rng):
    x = sim.qam(rng, 4, shape=5000)
    recording = Traces.from_columns([x], [np.roll(abs(x) ** 2, 77) + 0.3 * rng.normal(size=5000)])
    assert find_delay(recording.x, recording.y[:, None]) == 77


def test_a_shift_register_is_noticed_before_it_repeats(rng):
    bits = signal.max_len_seq(20, length=4 * ROWS)[0].reshape(-1, 2, 2)
    for x, expected in ((bits @ [2, 1], True), (rng.integers(4, size=(ROWS, 2)), False)):
        columns = Traces.from_columns([x], [x]).x
        assert is_patterned(columns, find_streams(columns)[0], 64, 4) == expected


@pytest.mark.parametrize(
    "points",
    [
        sim.PAM + 0j,
        np.exp(2j * np.pi * np.arange(8) / 8),
        np.exp(0.3j) * (sim.PAM[:, None] + 1j * sim.PAM).ravel(),
    ],
)
def test_gray_neighbours_differ_in_one_bit(points):
    bits, distances = gray(np.c_[points.real, points.imag]), abs(points[:, None] - points)
    a, b = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert (2 ** bits.shape[1], set((bits[a] ^ bits[b]).sum(axis=1))) == (len(points), {1})


def test_labels_as_words_or_numbers():
    expected = [[False, True], [True, False], [True, True]]
    assert [
        as_bits(labels).tolist() for labels in (["01", "10", "11"], [1, 2, 3], [1.0, 10, 11])
    ] == [expected] * 3
