"""A glance at whether a grid limits the rate, since a cap may not afford the check of the grid."""

import numpy as np

from capbound.core.channel import Channel
from capbound.runs.caps.usage import Usage

SHARE, MOST_ROWS = 0.05, 400  # of max_samples; and of one input
APART = 1.5  # deviations. In Gaussian noise, a grid loses 0.01 nats from about 2.


def looks_coarse(channel: Channel, usage: Usage) -> bool:
    """Say whether the outputs of some input surely lie far from those of the nearest input."""
    x, rng = channel.inputs, np.random.default_rng(0)
    rows = int(np.clip(SHARE * usage.max_samples / len(x), 3, MOST_ROWS))
    y = usage.call(channel.sample, x.repeat(rows, axis=0), rng).reshape(len(x), rows, -1)
    distances = np.linalg.norm(x[:, None] - x, axis=2) + np.diag(np.full(len(x), np.inf))
    other = y[distances.argmin(axis=1)]
    step = (other - y).mean(axis=1, keepdims=True)
    variance = sum((each * step).sum(axis=2).var(axis=1, ddof=1) for each in (y, other)) / 2
    apart = (step**2).sum(axis=(1, 2)) / np.sqrt(variance + 1e-300)
    return bool(apart.max() > APART + 3 * np.sqrt(2 / rows))
