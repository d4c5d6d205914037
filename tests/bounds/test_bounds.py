"""Each formula against its check values, and against capacity by quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from capbound.bounds import gaussian, nlpn, optical
from capbound.exact.rings import RingQuadrature
from tests.truth import capacity, family


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [
        (0, (0.105211, 0.337096, 0.345728, 0.346574)),
        (4, (0.231326, 0.560383, 0.560711, 0.569281)),
        (6, (0.329372, 0.675626, 0.675640, 0.675793)),
        (10, (0.603284, 0.928360, 0.928360, 0.928360)),
    ],
)
def test_peak_limited_bounds(snr_db, expected):
    a = 10 ** (snr_db / 20)
    uppers = (gaussian.rassouli_clerckx_upper, gaussian.thangaraj_upper, gaussian.mckellips_upper)
    values = [bound(a) for bound in (gaussian.shannon_lower, *uppers)]
    assert values == pytest.approx(expected, abs=1e-6)
    assert values[0] < capacity("awgn_peak", snr_db) < min(values[1:])


@pytest.mark.parametrize(
    ("snr_db", "alpha", "expected"),
    [
        (-2, 0.4, (0.010216, 0.045626, 0.237833)),
        (5, 0.4, (0.208869, 0.611888, 0.715137)),
        (10, 0.4, (0.911083, 1.609438, 1.325668)),
        (14, 0.4, (1.758996, 2.513352, 1.995383)),
        (10, 0.5, (0.962488, 1.629048, 1.351368)),
        (10, 0.8, (0.962488, 1.629048, 1.351368)),
    ],
)
def test_optical_bounds(snr_db, alpha, expected):
    bounds = (optical.lower, optical.gaussian_upper, optical.dual_upper)
    values = [bound(10 ** (snr_db / 10), alpha) for bound in bounds]
    assert values == pytest.approx(expected, abs=1e-6)
    if alpha == 0.4:
        assert values[0] < capacity("optical", snr_db) < min(values[1:])


def test_mu_star_gives_the_mean():
    mu = optical.mu_star(0.4)
    assert mu == pytest.approx(1.229933, abs=1e-6)
    assert stats.truncexpon(mu, scale=1 / mu).mean() == pytest.approx(0.4)


@pytest.mark.parametrize("snr_db", [0, 11])
def test_awgn_capacity_against_quadrature(snr_db):
    closed_form = gaussian.awgn_capacity(10 ** (snr_db / 10))
    assert capacity("awgn", snr_db) == pytest.approx(closed_form, abs=1e-5)


def test_gaussian_divergence_against_quadrature():
    f, q = stats.norm(0.3, 1), stats.norm(1, 2)
    value = integrate.quad(lambda y: f.pdf(y) * (f.logpdf(y) - q.logpdf(y)), -12, 12)[0]
    assert gaussian.gaussian_divergence(0.3, 1, 2) == pytest.approx(value)


def test_nlpn_entropy_and_gaussian_input_rate():
    entropy = RingQuadrature(family("nlpn").law(0), 1.0).entropy
    assert [entropy(rho) for rho in (0, 2, 5, 10, 20)] == pytest.approx(
        [2.144730, 2.151569, 2.337816, 3.207831, 4.534652], abs=2e-6
    )
    snr = 10 ** ((np.array([-20, -15, -10, -5, 0]) + 21.3) / 10)
    rates = nlpn.gaussian_input_rate(snr, entropy)
    assert rates == pytest.approx([0.85231, 1.64773, 2.57978, 3.37231, 3.84817], abs=1e-5)
    assert (rates < nlpn.linear_upper(snr)).all()
