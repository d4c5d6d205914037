"""Certificates for the paper's two channels with a peak limit, over all of their inputs."""

import math
from dataclasses import replace

import numpy as np

from capbound.core.channel import Channel
from capbound.core.laws import LineLaw, OutOfReachError
from capbound.exact.capacity import capacity_of
from capbound.exact.result import Capacity

CHANNELS = ("awgn_peak", "optical")
WIDTH, MIN_WIDTH = 1e-6, 1e-7  # in nats: the most, whatever `tol` is; and the least
MAX_RANGE = 64  # of the input, in deviations of the noise; it limits the time
PRECISION = 80  # bits
INSIDE = 1e-12  # of the budget: so much is left unused, against rounding


def certify(name: str, snr_db: float, channel: Channel, law: LineLaw, tol: float) -> Capacity:
    """For a channel of `CHANNELS`. The bounds are rounded outwards, to doubles."""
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
    proposed, budget = capacity_of(channel, law, width / 5), channel.budget or math.inf
    x, p = proposed.inputs, proposed.probabilities
    x = np.clip(x * min(1, (1 - INSIDE) * budget / max(p @ x, 1e-300)), low, high)
    gamma = max(proposed.gamma, 0.0) if channel.budget else 0.0
    with flint.ctx.workprec(PRECISION):
        amplitude = flint.arb(10) ** (flint.arb(snr_db) / (10 if name == "optical" else 20))
        q = enclosure.MassPoints(x.tolist(), p.tolist(), high / amplitude)  # A/σ is `amplitude`
        if channel.budget and not q.mean() < budget:
            raise FloatingPointError("the mass points are not certain to meet the budget")
        bound = enclosure.dual_bound(q, low, high, gamma, channel.budget or 0.0, width / 4)
        lower = max(math.nextafter(float(q.rate().lower()), -math.inf), 0.0)
        upper = math.nextafter(float(bound), math.inf)
    found = replace(proposed, lower=lower, upper=upper, inputs=x, gamma=gamma, notes=[])
    return replace(found, converged=upper - lower <= tol, certified=True)
