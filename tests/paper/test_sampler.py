"""The shortcuts for f_τ and for Adam, each against its plain form."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import ks_2samp, kstest

from benchmarks.printed import PRINTED, gradient, model, seeded
from capbound.paper import sampler
from capbound.paper.adam import FlatAdam
from capbound.paper.algorithm import Transformer, descend, perceptron


def both_ways(rows, columns):
    """A perceptron with biases, and a loss of its values by the shortcut and by autograd."""
    network, latents = perceptron(5, 12, columns), sampler.Latents(rows, 5)
    for layer in network[::2]:
        torch.nn.init.normal_(layer.bias, std=0.3)
    turn = sampler.rotation(5)
    quick = sampler.Subsampled.apply(latents, turn, *network.parameters())
    plain = network(latents.rows[:, :-1] @ turn)
    assert torch.allclose(quick, plain, atol=1e-5)
    return network, *((3 * s).sin().exp().mean() for s in (quick, plain))


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_the_written_chain_rule_is_autograds(columns):
    seeded(columns)
    network, quick, plain = both_ways(sampler.BACKWARD_ROWS, columns)
    assert torch.allclose(gradient(quick, network), gradient(plain, network), atol=1e-5)


@pytest.mark.parametrize("columns", [1, 2])
def test_the_gradient_through_a_sample_errs_to_neither_side(columns):
    seeded(columns)
    network, quick, plain = both_ways(5 * sampler.BACKWARD_ROWS, columns)
    errors = torch.stack([gradient(quick, network) for _ in range(400)]) - gradient(plain, network)
    assert 0 < errors.mean(0).norm() < 0.2 * errors.std(0).norm()  # 1/√400, and room for chance


@pytest.mark.parametrize("value", [0.0, torch.nan])
def test_a_gradient_with_no_size_is_passed_on_whole(value):
    slopes = torch.full((3 * sampler.BACKWARD_ROWS, 1), value)
    assert len(sampler.by_size(slopes)[0]) == len(slopes)


def test_a_rotation_is_uniform():
    seeded(0)
    turns = torch.stack([sampler.rotation(3) for _ in range(2000)])
    assert torch.allclose(turns @ turns.mT, torch.eye(3), atol=1e-5)
    # On the sphere in three dimensions, a coordinate is uniform.
    assert min(kstest(entry, "uniform", (-1, 2)).pvalue for entry in turns.flatten(1).T) > 1e-5


@pytest.mark.parametrize("name", ["awgn", "optical", "nlpn"])
def test_a_quick_batch_has_the_law_of_a_plain_one_and_no_two_steps_share_one(name):
    rng, channel = seeded(0), model(name, -5)
    network = perceptron(50, 100, channel.inputs.shape[1])
    transformer = Transformer(network, channel, replace(PRINTED, batch=3000), rng)
    draw = sampler.sampler(transformer)
    with torch.no_grad():
        quick = np.array([draw()[:, 0].numpy() for _ in range(2)])
        assert ks_2samp(quick[1], transformer(3000)[:, 0]).pvalue > 1e-4
    assert abs(np.corrcoef(quick)[0, 1]) < 0.4


def test_flat_adam_takes_the_steps_of_pytorchs():
    seeded(0)
    rows, ours = torch.randn(30, 4), perceptron(4, 6, 2)
    ours[0].bias.requires_grad_(False)
    theirs = deepcopy(ours)
    for network, kind in ((ours, FlatAdam), (theirs, torch.optim.Adam)):
        optimiser = kind(network.parameters())
        for step in range(20):
            descend(optimiser, (network(rows) - 1).square().mean(), 0.03 / (1 + step))
    for found, expected in zip(ours.parameters(), theirs.parameters(), strict=True):
        assert torch.allclose(found, expected, atol=1e-5)
