"""The optical intensity channel (Lapidoth, Moser and Wigger 2009), with a = A/σ and α = P/A.

For α ≥ ½ the limit on the mean is idle, and each bound is its own limit at α = ½, μ = 0.
"""

from math import e, exp, expm1, log, log1p, pi, sqrt
from typing import Any

from scipy.optimize import brentq, minimize
from scipy.special import exprel

from capbound.bounds.gaussian import Q, awgn_capacity, phi
from capbound.core.arrays import Floats


def mu_star(alpha: float) -> float:
    """The rate μ* of the truncated exponential with mean α: α = 1/μ − 1/(e^μ − 1)."""
    if alpha >= 0.5 - 1e-5:
        return 0.0
    return brentq(lambda mu: 1 / mu + exp(-mu) / expm1(-mu) - alpha, 1e-5, 2 / alpha)


def lower(a: float, alpha: float) -> float:
    mu = mu_star(alpha)
    return log1p(a * a * exp(2 * alpha * mu) * exprel(-mu) ** 2 / (2 * pi * e)) / 2


def gaussian_upper(a: float, alpha: float) -> float:
    alpha = min(alpha, 0.5)
    return awgn_capacity(alpha * (1 - alpha) * a * a)


def dual_upper_at(a: float, alpha: float, d: float, mu: float) -> float:
    """The dual bound for a q that is exponential on [−d, a + d], with Gaussian tails."""
    inside = 1 - Q(d + alpha * a) - Q(d + (1 - alpha) * a)
    log_mass = mu * d / a + log((a + 2 * d) * exprel(-mu * (1 + 2 * d / a)))
    return (
        inside * (log_mass - log(sqrt(2 * pi) * (1 - 2 * Q(d))))
        - 0.5 + Q(d) + d * phi(d)
        + mu / a * (phi(d) - phi(a + d))
        + mu * alpha * (1 - 2 * Q(d + a / 2))
    )  # fmt: skip


def dual_upper(a: float, alpha: float) -> float:
    """The least `dual_upper_at` over d > 0 and μ ≥ 0."""
    alpha, d = min(alpha, 0.5), log1p(a)
    start = [d, -mu_star(alpha) * expm1(-alpha * d * d / 2)]
    limits = [(1e-6, None), (0, None if alpha < 0.5 else 0)]

    def bound(v: Floats) -> float:
        return dual_upper_at(a, alpha, v[0], v[1])

    return float(minimize(bound, start, bounds=limits, tol=1e-13).fun)


def curves(snr_db: Floats, setup: Any, law: Any) -> dict[str, Any]:
    ratios, alpha = 10 ** (snr_db / 10), 1 / setup.peak
    bounds = (lower, gaussian_upper, dual_upper)
    return {f"lmw_{bound.__name__}": [bound(a, alpha) for a in ratios] for bound in bounds}
