"""A first look at a link: what its outputs are like, and when they answer an input."""

from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.lags import correlations, normal_scores, significant_correlation
from capbound.core.link import ChannelWithMemory
from capbound.memory.coding import Column

CHAINS, LENGTH = 64, 2048
MAX_DELAY = 1000
MAX_WINDOW = 48
MAX_LABELS = 8


class Look(NamedTuple):
    columns: list[Column]
    first: int  # the least lag at which an input shows in the output
    last: int  # and the greatest that a window can reach from there


def look(link: ChannelWithMemory, p: Floats, rng: np.random.Generator) -> Look:
    n = len(p)
    trial = link.inputs[
        rng.choice(n, (5, 300), p=p)
    ]  # small, so that a faulty simulator fails fast
    once, again = link.sample(trial, rng), link.sample(trial, rng)
    if np.array_equal(once, again) and len(np.unique(once)) > 0.9 * once.size:
        constant = link.sample(np.broadcast_to(trial[:1], trial.shape), rng)
        if not np.allclose(constant[0], constant[1]):
            raise ValueError("the simulator repeats its noise on each call: draw it from `rng`")
    # Under uniform inputs, an output such as x_t xor x_{t−1} would be independent of each of them.
    skewed = p * np.linspace(1, 3, n)
    sent = rng.choice(n, (CHAINS, LENGTH), p=skewed / skewed.sum())
    y = link.sample(link.inputs[sent], rng).swapaxes(0, 1)
    x, scores = normal_scores(link.inputs[sent.T]), normal_scores(y)
    causes = np.concatenate([x, x**2, sent.T[..., None] == np.arange(min(n, MAX_LABELS))], -1)
    strength = np.abs(correlations(causes, np.concatenate([scores, scores**2], -1), MAX_DELAY))
    lags = np.flatnonzero(
        strength.max(axis=(1, 2)) > 1.2 * significant_correlation(sent.size, strength.size)
    )
    columns = [Column.fit(column) for column in y.reshape(sent.size, -1).T]
    if not len(lags):
        return Look(columns, 0, 0)
    peak = strength.max(axis=(1, 2)).argmax()
    near = lags[np.abs(lags - peak) < MAX_WINDOW - 8] - MAX_DELAY
    return Look(columns, int(near[0]), int(near[-1]))
