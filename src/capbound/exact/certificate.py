"""Certificates for the paper's two channels with a peak limit, over all of their inputs."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.laws import LineLaw, OutOfReachError
from capbound.exact.capacity import capacity_of, unconverged
from capbound.exact.result import Capacity

WIDTH, MIN_WIDTH = 1e-6, 1e-7  # in nats: the most, whatever `tol` is; and the least
MAX_RANGE = 32  # of the input, in deviations of the noise; it limits the time
PRECISION = 80  # bits
INSIDE = 1e-12  # of the budget: so much is left unused, against rounding


def certify(name: str, snr_db: float, channel: Channel, law: LineLaw, tol: float) -> Capacity:
    """Prove bounds on the capacity of a channel of `CERTIFIED`, in nats and rounded outwards to
    doubles.
    """
    try:
        import flint

        from capbound.exact import enclosure
    except ImportError:
        raise ValueError(
            "a certificate needs python-flint, which is in capbound's extra `certify`: "
            "pip install '.[certify]' in its checkout, or pip install python-flint"
        ) from None
    width = min(tol, WIDTH)
    assert channel.region is not None
    assert law.sigma is not None
    low, high = float(channel.region.low), float(channel.region.high)
    if width < MIN_WIDTH:
        raise ValueError(f"a certificate needs tol of {MIN_WIDTH:g} or more, not {tol:g}")
    if (ratio := (high - low) / law.sigma) > MAX_RANGE:
        raise OutOfReachError(
            f"the SNR is too high for a certificate: the input spans {ratio:.0f} deviations of the "
            f"noise, and the limit is {MAX_RANGE}"
        )
    proposed, budget = capacity_of(channel, law, width), channel.budget or math.inf
    x, p, gamma = proposed.inputs, proposed.probabilities, proposed.gamma
    if len(x) <= MAX_RANGE:  # or they are a fine grid, which needs no moving
        if x[-1] < high - law.sigma:  # a mass too small for the rate may still matter to the bound
            p = np.r_[p, math.exp(-gamma * high) + 1e-30]
            proposed = replace(proposed, inputs=np.r_[x, high], probabilities=p / p.sum())
        x, p, gamma = _polished(proposed, law.sigma, (low, high), budget)
    x = np.clip(x * min(1, (1 - INSIDE) * budget / max(float(p @ x), 1e-300)), low, high)
    with flint.ctx.workprec(PRECISION):
        amplitude = flint.arb(10) ** (flint.arb(snr_db) / (10 if name == "optical" else 20))
        q = enclosure.MassPoints(x.tolist(), p.tolist(), high / amplitude)  # A/σ is `amplitude`
        if channel.budget and not q.mean() < budget:
            raise FloatingPointError("the mass points are not certain to meet the budget")
        bound = enclosure.dual_bound(q, low, high, gamma, channel.budget or 0.0, width / 2)
        lower = max(math.nextafter(float(q.rate().lower()), -math.inf), 0.0)
        upper = math.nextafter(float(bound), math.inf)
    found = replace(
        proposed,
        lower=lower,
        upper=upper,
        inputs=x,
        probabilities=p / p.sum(),
        gamma=gamma,
        notes=[],
    )
    found = replace(found, converged=True, certified=True)
    cause = f"they are proven, but {upper - lower:.2g} nats apart. Without certify, they are closer"
    enough = min(tol, 10 * width)
    return found if upper - lower <= enough else unconverged(found, enough, cause)


def _polished(
    start: Capacity, sigma: float, ends: tuple[float, float], budget: float
) -> tuple[Floats, Floats, float]:
    """The mass points, their weights and γ, moved until the Lagrangian is level and flat at them.

    An error in them costs the rate its square, but the dual bound as much as itself.
    """
    z, n = np.linspace(-9, 9, 145), len(start.inputs)
    weights = softmax(-(z**2) / 2)
    is_free = (start.inputs > ends[0] + sigma / 100) & (start.inputs < ends[1] - sigma / 100)
    nearest_end = np.where(start.inputs < np.mean(ends), *ends)

    def unpacked(v: Floats) -> tuple[Floats, Floats, float]:
        x = np.where(is_free, np.clip(sigma * v[:n], *ends), nearest_end)
        return x, softmax(v[n:-1]) + 1e-30, max(float(v[-1]) / sigma, 0.0) * (budget < math.inf)

    def conditions(v: Floats) -> Floats:
        x, p, gamma = unpacked(v)
        log_q = logsumexp(-(((x[:, None] - x)[..., None] / sigma + z) ** 2) / 2, 1, p[:, None])
        values, slopes = -log_q @ weights - gamma * x, -log_q @ (weights * z) - gamma * sigma
        slackness = np.minimum(v[-1], (budget - p @ x) / sigma)  # γ is 0, or the budget is met
        return np.r_[values - p @ values, is_free * slopes, slackness]

    v = np.r_[start.inputs / sigma, np.log(start.probabilities), start.gamma * sigma]
    v = least_squares(conditions, v, gtol=1e-14, max_nfev=50).x
    return unpacked(np.r_[v[:-1], v[-1].round(12)])  # so that an idle budget has γ = 0
