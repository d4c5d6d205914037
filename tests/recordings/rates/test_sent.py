"""What the sent column may hold: waveforms, labels, short frames and dependent streams."""

import numpy as np
import pytest

from benchmarks import recordings as sim
from benchmarks.instruments import waveform
from capbound.recordings.rates.recording import Traces
from capbound.recordings.rates.sent import decided_symbols, symbol_rows
from tests.captures import SIGMA, N, aligned, capture, loss_db


@pytest.mark.parametrize(
    "kind", ["held", "held for 2.5", "zeros", "returns to zero", "Manchester", "pulses"]
)
def test_a_sent_waveform_is_reduced_to_its_symbols(rng, kind):
    symbols, ratio = rng.choice(sim.PAM, 3000), 2.5 if kind == "held for 2.5" else 4
    x = symbols[(np.arange(int(3000 * ratio)) / ratio).astype(int)]
    shapes = {"zeros": [1, 0, 0, 0], "returns to zero": [1, 1, 1, 0], "Manchester": [1, 1, -1, -1]}
    if kind in shapes:
        x = np.kron(symbols, shapes[kind])
    if kind == "pulses":
        pulse = np.sinc(np.arange(-32, 33) / 4) * np.hanning(65)
        x = np.convolve(np.kron(symbols, shapes["zeros"]), pulse, "same")
    data = aligned(x, x + 0.1 * rng.normal(size=len(x)))
    assert data.timing.ratio == pytest.approx(ratio, rel=1e-4)
    assert (data.entropy, data.warnings) == (pytest.approx(np.log(4), abs=0.003), [])


@pytest.mark.parametrize(
    ("side", "ratio", "roll_off", "steps"), [(4, 4, 0.35, 2**14), (8, 2.5, 0.1, 127)]
)
def test_root_raised_cosine_pulses_are_reduced_to_their_symbols(rng, side, ratio, roll_off, steps):
    symbols = sim.qam(rng, side, shape=3000)
    x = waveform(symbols, 0.3 + np.arange(int(3000 * ratio)) / ratio, roll_off)
    x = np.round(steps * x / np.abs(x).max())
    decided, rows, _ = decided_symbols(Traces.from_columns([x], [x]).x)
    sent = symbols[np.round(rows / ratio + 0.3).astype(int) % 3000]
    assert len(set(zip(sent, map(bytes, decided), strict=True))) == side**2
    assert len(np.unique(decided, axis=0)) == side**2
    assert len(decided) == 3000  # it is a whole loop
    padded = np.r_[np.zeros(40), x]
    assert "less 32 at each end" in decided_symbols(Traces.from_columns([padded], [x]).x)[2]


def test_a_noisy_trace_of_held_levels_is_reduced_to_its_symbols(rng):
    held = rng.choice(sim.PAM, 2000).repeat(8)
    data = aligned(*(held + sigma * rng.normal(size=len(held)) for sigma in (0.02, 0.1)))
    assert (data.timing.ratio, data.warnings) == (8, [])
    assert data.entropy == pytest.approx(np.log(4), abs=0.003)


def test_a_waveform_that_cannot_be_reduced_is_warned_of_or_refused(rng):
    x = waveform(rng.normal(size=4000), np.arange(10_000) / 2.5).real
    y = x + 0.1 * rng.normal(size=len(x))
    assert [w.code for w in aligned(np.round(20 * x), y).warnings] == ["coloured_input"]
    with pytest.raises(ValueError, match="look like a waveform"):
        aligned(x, y)


@pytest.mark.parametrize("turns", [1, 5])
@pytest.mark.parametrize(("tied", "bits"), [(0, 12), (1, 11), (3, 9)])
def test_the_entropy_of_streams_is_their_joint_one(rng, tied, bits, turns):
    numbers = rng.integers(64, size=(N, 2))
    numbers[:, 1] += numbers[:, 0] % 2**tied - numbers[:, 1] % 2**tied
    x = np.tile(numbers // 8 - 3.5 + 1j * (numbers % 8 - 3.5), (turns, 1))
    assert bits - 0.06 < aligned(x, x + sim.noise(rng, x.shape, 0.1)).entropy / np.log(2) <= bits


@pytest.mark.parametrize("names", [np.arange(16), np.array(list("abcdefghijklmnop"))])
def test_labels_in_any_order_get_their_points(rng, names):
    points, numbers = (
        rng.permutation(np.unique(sim.qam(rng, 4, shape=999))),
        rng.integers(16, size=N),
    )
    data = aligned(names[numbers], capture(points[numbers], rng, 2, 0.02))
    assert loss_db(data) < 0.3


@pytest.mark.parametrize(("side", "frame"), [(2, 64), (4, 128), (32, 2048), (2, N)])
def test_symbols_in_a_loop_are_no_waveform(rng, side, frame):
    x = np.resize(sim.qam(rng, side, shape=frame), 4 * N)
    assert symbol_rows(Traces.from_columns([x], [x]).x) is None


@pytest.mark.parametrize("frame", [63, 127])
def test_a_short_frame_is_white(rng, frame):
    x = sim.qam(rng, 4, shape=frame)
    assert aligned(x, np.resize(x, N) + sim.noise(rng, N, SIGMA)).warnings == []
