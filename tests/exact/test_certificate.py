import sys
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from scipy import integrate, stats
from scipy.interpolate import BarycentricInterpolator

import capbound
from capbound.exact import enclosure
from capbound.exact.certificate import PRECISION
from capbound.exact.enclosure import DEGREE, MassPoints, dual_bound

SIGMA = 10**-0.5
AT_10_DB = 0.91291783, 0.91291794  # from a proof by the second derivative, with other code


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION):
        yield


def random_points(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, rng.integers(2, 6))
    p = rng.dirichlet(np.ones(len(x)))
    return x, p, MassPoints(x.tolist(), p.tolist(), arb(SIGMA))


def divergence(at, x, p):
    def integrand(y):
        own = stats.norm.logpdf(y, at, SIGMA)
        return np.exp(own) * (own - np.log(p @ stats.norm.pdf(y, x, SIGMA)))

    return integrate.fixed_quad(np.vectorize(integrand), at - 3, at + 3, n=150)[0]


def test_awgn_peak_at_10_db():
    found = capbound.capacity("awgn_peak", snr_db=10, certify=True)
    assert (found.certified, found.converged) == (True, True)
    assert found.lower <= AT_10_DB[1] <= found.upper + 1e-7
    assert AT_10_DB[0] <= found.upper <= found.lower + 1e-6
    bits = found.in_bits()
    assert bits.lower * arb(2).log() < found.lower
    assert bits.upper * arb(2).log() > found.upper


@pytest.mark.parametrize("peak", [1.5, 2.5, 7])
def test_optical_meets_its_budget_exactly_and_agrees_with_quadrature(peak):
    options = {"snr_db": 7.3, "settings": {"peak": peak}}
    found = capbound.capacity("optical", certify=True, **options)
    plain = capbound.capacity("optical", tol=1e-6, **options)
    x, p = ([*map(Fraction, values)] for values in (found.inputs, found.probabilities))
    assert np.dot(x, p) <= sum(p)
    assert max(found.lower, plain.lower) <= min(found.upper, plain.upper) <= found.lower + 1e-6
    assert (found.gamma > 0) == (peak > 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_ball_holds_the_divergence(seed):
    x, p, q = random_points(seed)
    ball = q.divergence(arb(0.3))
    assert ball.rad() < 1e-9
    assert float(ball) == pytest.approx(divergence(0.3, x, p), abs=1e-9)


def test_the_tails_are_in_the_ball(monkeypatch):
    _, _, q = random_points(0)
    whole = q.divergence(arb(1))
    monkeypatch.setattr(enclosure, "SPAN", 2)
    assert q.divergence(arb(1)).contains(whole)


@pytest.mark.parametrize("seed", range(3))
def test_the_remainder_covers_the_polynomials_error(seed):
    _, _, q = random_points(seed)
    nodes = np.linspace(-1, 1, DEGREE + 1)
    polynomial = BarycentricInterpolator(nodes, [float(q.divergence(arb(at))) for at in nodes])
    errors = [float(q.divergence(arb(at))) - polynomial(at) for at in np.linspace(-1, 1, 30)]
    assert 1e-8 < np.abs(errors).max() < q.remainder(arb(2) / DEGREE)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slack", [1e-6, 10])
def test_no_proposal_certifies_a_goal_under_the_capacity(seed, slack):
    *_, q = random_points(seed)
    assert dual_bound(q, -1, 1, 0.0, 0.0, slack) > AT_10_DB[0]
    assert q.rate() < AT_10_DB[1]


def test_a_peak_between_all_nodes_is_covered():
    """Three mass points are too few here, and the worst inputs lie between them."""
    q = MassPoints([-1.0, 0.0, 1.0], [0.365, 0.27, 0.365], arb(SIGMA))
    bound = dual_bound(q, -1, 1, 0.0, 0.0, 1e-6)
    highest = max(float(q.divergence(arb(at))) for at in np.linspace(0, 1, 101))
    assert q.rate() < AT_10_DB[0] < highest < bound < highest + 1e-4


@pytest.mark.parametrize(
    ("channel", "options", "cause"),
    [
        ("awgn", {"snr_db": 0}, "no certificate for awgn: only for awgn_peak and optical"),
        (capbound.Channel.from_law(stats.norm, [0, 1]), {}, "a channel of your own"),
        ("optical", {"snr_db": 30}, "too high"),
        ("optical", {"snr_db": 0, "tol": 1e-8}, "tol of 1e-07 or more"),
    ],
)
def test_refusals(channel, options, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.capacity(channel, certify=True, **options)


def test_without_flint_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(ValueError, match="pip install python-flint"):
        capbound.capacity("optical", snr_db=0, certify=True)


def test_a_faint_mass_at_the_peak_is_kept():
    found = capbound.capacity("optical", snr_db=10, settings={"peak": 1000}, certify=True)
    assert (found.converged, found.upper - found.lower < 1e-5) == (True, True)


def test_a_wide_certificate_says_so(monkeypatch):
    poor = np.array([-1.0, 1.0]), np.array([0.5, 0.5]), 0.0
    monkeypatch.setattr("capbound.exact.certificate._polished", lambda *_: poor)
    with pytest.warns(capbound.ConvergenceWarning, match="proven, but"):
        found = capbound.capacity("awgn_peak", snr_db=10, certify=True)
    assert (found.converged, found.lower < 0.9129 < found.upper, len(found.notes)) == (
        False,
        True,
        1,
    )
