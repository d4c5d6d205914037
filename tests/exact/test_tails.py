import numpy as np
import pytest
from scipy import integrate

import capbound
from capbound.exact.audit import Tails, WholeLine, normal

GRID = np.linspace(-2.5, 2.5, 15)


def line(sigma, weights):
    return WholeLine(sigma, 1.0, GRID, GRID, weights / weights.sum(), sigma / 4)


@pytest.mark.parametrize("seed", range(8))
def test_no_q_gives_less_than_the_capacity(seed):
    rng = np.random.default_rng(seed)
    sigma, weights = 10 ** rng.uniform(-1, 0.5), normal(GRID, 1) * rng.uniform(0.7, 1.3, 15)
    assert line(sigma, weights).least_bound() >= np.log1p(sigma**-2) / 2


def test_the_tails_do_not_hide_a_poor_q():
    assert line(0.3, normal(GRID, 0.2)).least_bound() > np.log1p(0.3**-2) / 2 + 0.2


@pytest.mark.parametrize("x", [0, 3, 12, 20])
def test_the_envelope_lies_over_the_divergence_beyond_the_nodes_too(x):
    whole, tails = line(0.5, normal(GRID, 1)), Tails(0.3, 1.4)
    wide = WholeLine(0.5, 1.0, GRID, np.append(GRID, 25), np.append(normal(GRID, 1), 0), 0.125)
    wide.q /= normal(GRID, 1).sum()
    q = wide.with_tails(tails)[0]
    assert integrate.trapezoid(q, wide.y) == pytest.approx(1)
    divergence = -wide.entropy - integrate.trapezoid(normal(wide.y - x, 0.25) * np.log(q), wide.y)
    assert divergence <= whole.envelope(x, 1.4, whole.with_tails(tails)[1]) + 1e-6


@pytest.mark.parametrize("snr_db", [-4, 9.5])
def test_awgn_has_a_close_bound_over_all_inputs(snr_db):
    result = capbound.estimate("awgn", snr_db=snr_db, seed=5)
    assert result.exact_over == "all inputs"
    assert 0 <= result.exact_upper - np.log1p(10 ** (snr_db / 10)) / 2 < 0.02
