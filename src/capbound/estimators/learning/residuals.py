"""A simulator with its outputs in coordinates that single precision can hold.

A column that spans many decades becomes a logarithm, and one that nearly repeats others a residual.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.coordinates import Logarithms, Residuals
from capbound.core.generators import global_generators
from capbound.core.link import ChannelWithMemory
from capbound.estimators.learning.coupling import CHAINS
from capbound.estimators.learning.pool import TRIAL_ROWS

RESIDUAL_ROWS = CHAINS * TRIAL_ROWS  # show which columns nearly repeat others
MIN_DISTINCT = 0.98  # of a column's values; with fewer it has point masses, which must stay apart


def residual_map(y: Floats) -> Callable[[Floats], Floats] | None:
    """Return the map for outputs like these rows, or None if they need none.

    It acts on the last axis.
    """
    y = (logarithms := Logarithms(y))(y)
    is_smooth = np.array([len(np.unique(column)) >= MIN_DISTINCT * len(y) for column in y.T])
    if is_smooth.sum() < 2 or (residuals := Residuals(y[:, is_smooth])).is_identity:
        return None if logarithms.is_identity else logarithms

    def mapping(y: Floats) -> Floats:
        y = logarithms(y)
        return np.concatenate([residuals(y[..., is_smooth]), y[..., ~is_smooth]], -1)

    return mapping


def with_residuals(channel: Channel, x: Floats, rng: np.random.Generator) -> Channel:
    """Return the channel with its outputs mapped, if those of the typical inputs x need that."""
    if (mapping := residual_map(channel.sample(x, rng))) is None:
        return channel
    return replace(channel, sample=lambda x, rng: mapping(channel.sample(x, rng)))


def grid_with_residuals(channel: Channel) -> Channel:
    """Do as `with_residuals` on the channel's own inputs, and leave every generator as it was."""
    with global_generators(seed := np.random.SeedSequence(0)):
        rng = np.random.default_rng(seed)
        return with_residuals(channel, rng.choice(channel.inputs, RESIDUAL_ROWS), rng)


def link_with_residuals(link: ChannelWithMemory) -> ChannelWithMemory:
    """Return a channel with memory whose outputs are mapped, each use by itself so that feedback
    stays causal.
    """
    with global_generators(seed := np.random.SeedSequence(0)):
        rng = np.random.default_rng(seed)
        y = link.sample(rng.choice(link.inputs, (CHAINS, TRIAL_ROWS)), rng)
    if (mapping := residual_map(y.reshape(RESIDUAL_ROWS, -1))) is None:
        return link

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        returned = function(*arguments)
        return returned if callable(returned) else mapping(returned)  # `connect` returns a step

    return link.called_through(call)
