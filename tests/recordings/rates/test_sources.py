"""No rate exceeds the entropy rate of what was sent, or the capacity; and paired rows stay so."""

import numpy as np
import pytest
from scipy.stats import norm

import capbound
from benchmarks import recordings as sim
from benchmarks import sources
from capbound.recordings.rates.capture import in_step
from capbound.recordings.rates.recording import Traces
from capbound.recordings.rates.source import code_length, find_source

ROWS = 12_000
QPSK = np.array([1, 1j, -1, -1j])


def aligned(x, y, ratio=None):
    return in_step(Traces.from_columns([x], [y]), None, 64, ratio, None)


def codes(found):
    return {warning.code for warning in found.warnings}


@pytest.mark.parametrize("kind", sources.KINDS[:8])
def test_the_entropy_is_the_entropy_rate_or_has_a_warning(rng, kind):
    for _ in range(2):
        x, entropy = kind(rng)
        data = aligned(x, x + 0.05 * x.std() * rng.normal(size=len(x)))
        is_warned = codes(data) & {"structured_input", "coloured_input"}
        assert is_warned or data.entropy / data.timing.ratio == pytest.approx(entropy, abs=0.03)


def test_independent_symbols_have_no_structure(rng):
    for size in (2, 3, 16, 300):
        for rows in (1000, 40_000):
            p = rng.dirichlet(np.full(size, rng.choice([0.3, 30])))
            sent, usable = rng.choice(size, rows, p=p), np.ones(rows, bool)
            assert (find_source(sent, usable), code_length(sent, usable, None)) == (None, None)


@pytest.mark.parametrize("prefix", [125, 500])
def test_a_cyclic_prefix_with_a_long_period_gets_no_rate(rng, prefix):
    blocks = np.exp(2j * np.pi * rng.integers(8, size=(ROWS // (500 + prefix), 500)) / 8)
    x = np.c_[blocks[:, -prefix:], blocks].ravel()
    assert "rate" in aligned(x, x).warnings[0].refutes


@pytest.mark.parametrize(("size", "length"), [(4, 6), (4, 7), (8, 5), (3, 9)])
def test_a_code_with_too_many_words_to_learn_gets_no_rate(rng, size, length):
    data = rng.integers(size, size=(ROWS // length, length - 1))
    x = np.exp(2j * np.pi * np.c_[data, data.sum(axis=1)].ravel()[2:] / size).round(9)
    assert "rate" in aligned(x, x).warnings[0].refutes


@pytest.mark.parametrize("order", [7, 9, 11, 15])
def test_a_shift_register_stands_for_random_data(rng, order):
    x = sim.prbs(order, ROWS)
    data = aligned(x, x + 0.1 * rng.normal(size=len(x)))
    assert (data.streams[0].source, data.warnings) == (None, [])
    turning = np.sign(x) * QPSK[np.arange(ROWS) % 2]
    assert aligned(turning, turning).entropy == pytest.approx(np.log(2), abs=0.01)


def test_a_small_code_is_no_loop_and_a_loop_with_a_header_is_no_code(rng):
    code = rng.choice(rng.choice(QPSK, (5, 12)), ROWS // 12).ravel()
    assert aligned(code, code).entropy < 0.3
    loop = np.r_[rng.choice([-1, 1], 100), np.resize(rng.choice([-1, 1], 700), ROWS)]
    assert aligned(loop, loop).streams[0].source is None


def test_a_turning_alphabet_has_the_rates_of_a_still_one(rng):
    x, noise = rng.choice(QPSK[::2], 4000), sim.noise(rng, 4000, 0.8)
    turns = QPSK[np.arange(4000) % 2]
    still, turning = (capbound.rate_from_samples(x * z, (x + noise) * z) for z in (1, turns))
    for name in ("rate", "memoryless", "gaussian", "entropy"):
        assert getattr(turning, name) == pytest.approx(getattr(still, name), abs=0.015)
    assert "structured_input" not in codes(turning)


@pytest.mark.parametrize("slots", [4, 16, 64])
def test_pulse_position_has_the_entropy_of_its_words(rng, slots):
    x = np.eye(slots)[rng.integers(slots, size=ROWS // slots)].ravel()[3:]
    data = aligned(x, x + 0.1 * rng.normal(size=len(x)))
    assert data.entropy == pytest.approx(np.log(slots) / slots, rel=0.04)
    assert codes(data) & {"structured_input", "coloured_input"}


def test_numbers_that_follow_from_each_other_get_no_rate(rng):
    x = rng.choice([-1, 1], ROWS) * np.exp(1j * np.arange(ROWS))
    data = aligned(x, x + sim.noise(rng, ROWS, 0.1))
    assert codes(data) == {"structured_input"}
    assert "rate" in data.warnings[0].refutes


def test_a_codebook_follows_the_inputs_law(rng):
    share, sigma = 0.2, 0.3
    x = rng.normal(size=ROWS) * (rng.random(ROWS) < share) * 2
    y = x + sigma * rng.normal(size=ROWS)
    q = (1 - share) * norm.pdf(y, 0, sigma) + share * norm.pdf(y, 0, np.hypot(2, sigma))
    found = capbound.rate_from_samples(x, y)
    assert found.rate == pytest.approx(np.log(norm.pdf(y, x, sigma) / q).mean(), abs=0.02)


def timings(rng):
    """Geometric inputs, and noise with rare long stalls. Also the information of these rows."""
    x = rng.geometric(0.5, ROWS) - 1
    y = 1.5 * x + rng.normal(size=ROWS) + (rng.random(ROWS) < 0.03) * rng.exponential(200, ROWS)
    noise = y[:, None] - 1.5 * np.arange(x.max() + 1)
    f = 0.97 * norm.pdf(noise) + 0.03 * np.exp(-noise / 200) * norm.cdf(noise) / 200
    return x, y, np.log(f[np.arange(ROWS), x] / (f @ np.bincount(x) / ROWS)).mean()


def test_a_rare_symbol_does_not_stop_the_network(rng):
    x, y, information = timings(rng)
    assert capbound.rate_from_samples(x, y).memoryless == pytest.approx(information, abs=0.08)


@pytest.mark.parametrize("ratio", [None, 1])
def test_outliers_do_not_part_paired_rows(rng, ratio):
    for _ in range(4):
        data = aligned(*timings(rng)[:2], ratio)
        assert (data.timing.ratio, data.delay, len(data.x)) == (1, 0, ROWS)


def test_paired_rows_need_nothing_in_common_and_may_still_be_late(rng):
    x, y = rng.choice([-1, 1], 2000), rng.normal(size=2000)
    assert aligned(x, y, 1).delay == 0
    assert aligned(x, np.roll(x, 5) + 0.3 * y, 1).delay == 5


def test_a_refusal_names_the_cure(rng):
    x = rng.choice(QPSK, 1500)
    with pytest.raises(ValueError, match="differential modulation"):
        aligned(x, np.cumprod(x) + sim.noise(rng, len(x), 0.1))
    packet = np.r_[np.zeros(3200), np.cumprod(x), np.zeros(3000)]
    with pytest.raises(ValueError, match=r"silence round it: cut it to rows 3,201 to 4,7"):
        aligned(x, packet + sim.noise(rng, len(packet), 0.1))
    with pytest.raises(ValueError, match="join the trials"):
        aligned(*rng.normal(size=(2, 200, 300)))
