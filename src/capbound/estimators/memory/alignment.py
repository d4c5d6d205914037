"""Before training: what kind of values a link's outputs take, and how late they come."""

from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.delay import correlations, significant_correlation, strongest_lags
from capbound.core.link import ChannelWithMemory
from capbound.core.ranks import normal_scores
from capbound.estimators.memory.coding import CodedColumn

LENGTH = 2048  # in 64 such blocks, a correlation of 0.02 is significant
MAX_DELAY = 1000  # half of LENGTH, so that every lag has half the terms
MAX_WINDOW = 48  # limits the time of a step
MAX_LABELS = 8  # inputs that are also tried as labels, with no order


class Response(NamedTuple):
    columns: list[CodedColumn]
    first: int  # the least lag at which an input shows in the output
    last: int  # and the greatest that a window can cover from there


def estimate_delay(
    link: ChannelWithMemory, p: Floats, rng: np.random.Generator, chains: int = 64
) -> Response:
    """Send independent inputs, and correlate functions of them with the outputs' normal scores."""
    n = len(p)
    trial = link.inputs[rng.choice(n, (5, 300), p=p)]  # small, so that a fault shows at once
    once, again = link.sample(trial, rng), link.sample(trial, rng)
    if np.array_equal(once, again) and len(np.unique(once)) > 0.9 * once.size:
        constant = link.sample(np.broadcast_to(trial[:1], trial.shape), rng)
        if not np.allclose(constant[0], constant[1]):
            raise ValueError("the simulator repeats its noise on each call: draw it from `rng`")
    # Under uniform inputs, an output such as x_t xor x_{t−1} would be independent of each of them.
    skewed = p * np.linspace(1, 3, n)
    sent = rng.choice(n, (chains, LENGTH), p=skewed / skewed.sum())
    y = link.sample(link.inputs[sent], rng).swapaxes(0, 1)
    x, scores = normal_scores(link.inputs[sent.T]), normal_scores(y)
    causes = np.concatenate([x, x**2, sent.T[..., None] == np.arange(min(n, MAX_LABELS))], -1)
    rho = np.abs(correlations(causes, np.concatenate([scores, scores**2], -1), MAX_DELAY))
    lags = strongest_lags(rho.max(axis=(1, 2)), 1.2 * significant_correlation(sent.size, rho.size))
    near = lags[np.abs(lags - lags[0]) < MAX_WINDOW - 8].tolist() if len(lags) else [0]
    return Response([CodedColumn.fit(c) for c in y.reshape(sent.size, -1).T], min(near), max(near))
