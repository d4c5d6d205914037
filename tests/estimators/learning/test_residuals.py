"""A small difference of two large outputs reaches every method."""

import numpy as np
import pytest

import capbound
from capbound import Channel, ChannelWithMemory
from capbound.estimators.learning.residuals import grid_with_residuals, link_with_residuals
from tests.runs.test_caps import FOUR_LEVELS
from tests.truth import SHORT

LEVELS = [0, 1, 2, 3]


def sent_and_arrived(x, rng):
    sent = rng.normal(43_200, 10_000, x.shape)
    return np.concatenate([sent, sent + 1e-3 * rng.normal(x, 0.4)], -1)


def in_steps():
    def step(state, x, rng):
        return state, sent_and_arrived(x, rng)

    return ChannelWithMemory.from_steps(lambda n, rng: None, step, LEVELS)


def test_counts_keep_their_lattice():
    channel = Channel.from_function(lambda x, rng: rng.poisson(x * [100, 100]), LEVELS)
    assert grid_with_residuals(channel) is channel


def test_a_small_difference_gets_a_column():
    rng, link = np.random.default_rng(0), link_with_residuals(in_steps())
    x = rng.choice(link.inputs, 1000)
    channel = grid_with_residuals(Channel.from_function(sent_and_arrived, LEVELS))
    for y in channel.sample(x, rng), link.sample(x[None], rng)[0], link.connect(len(x), rng)(x):
        assert np.corrcoef(x[:, 0], y[:, 1])[0, 1] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mixture", "ndt"])
def test_the_capacity_on_a_grid(method):
    channel = Channel.from_function(sent_and_arrived, LEVELS)
    found = capbound.estimate(channel, method, settings={"samples": 500_000})
    assert FOUR_LEVELS - 0.02 < found.upper < FOUR_LEVELS + 0.06


@pytest.mark.slow
def test_the_capacity_with_memory():
    assert capbound.estimate(in_steps(), settings=SHORT).lower > FOUR_LEVELS - 0.2
