"""Output columns that depend on one another. A density needs each to have noise of its own."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.columns import Residuals
from capbound.estimators.inputs.domain import Domain

ROWS = 1024  # show which columns nearly repeat others
MIN_DISTINCT = 0.98  # of a column's values; with fewer it has point masses, which must stay apart


def with_residuals(channel: Channel, domain: Domain, rng: np.random.Generator) -> Channel:
    """The channel with each nearly dependent column replaced by its residual."""
    x = domain.region.project(rng.uniform(domain.low, domain.high, (ROWS, len(domain.centre))))
    y = channel.sample(x, rng)
    is_smooth = np.array([len(np.unique(column)) >= MIN_DISTINCT * ROWS for column in y.T])
    if is_smooth.sum() < 2 or (residuals := Residuals(y[:, is_smooth])).is_identity:
        return channel

    def sample(x: Floats, rng: np.random.Generator) -> Floats:
        y = channel.sample(x, rng)
        return np.hstack([residuals(y[:, is_smooth]), y[:, ~is_smooth]])

    return replace(channel, sample=sample)


def needed_columns(y: Floats) -> list[int]:
    """At least one. Each other is a monotone function of one of these, or linear in several."""
    kept = list(range(y.shape[1]))
    for index in range(y.shape[1]):
        if index in kept:
            steps = np.diff(y[y[:, index].argsort()], axis=0)
            is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
            is_function = is_monotone & ~steps[steps[:, index] == 0].any(axis=0)
            kept = [other for other in kept if other == index or not is_function[other]]
    return [kept[index] for index in _linearly_independent(y[:, kept])]


def _linearly_independent(y: Floats) -> list[int]:
    centred = y - np.median(y, axis=0)
    typical = np.median(np.abs(centred), axis=0)
    scaled = centred / np.where(typical, typical, np.abs(centred).max(axis=0) + 1e-300)
    rows = np.column_stack([np.ones(len(y)), scaled])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)  # or one wild row would rule
    kept: list[int] = []
    for index in range(1, rows.shape[1]):
        own = np.asarray(np.linalg.qr(rows[:, [0, *kept, index]], mode="r"))[-1, -1]
        if abs(own) > 1e-6 * np.linalg.norm(rows[:, index]):
            kept.append(index)
    return [index - 1 for index in kept] or [0]
