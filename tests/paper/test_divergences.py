"""Each divergence estimator, on two Gaussians."""

from typing import get_args

import numpy as np
import pytest
import torch

from capbound.bounds.gaussian import gaussian_divergence
from capbound.estimators.learning.evaluation import Moments, block_divergences
from capbound.estimators.ndt.settings import DivergenceEstimator
from capbound.paper import divergences
from capbound.paper.algorithm import Scores, donsker_varadhan, pooled_loss
from capbound.paper.divergences import MineLoss, smile
from capbound.paper.estimate import by_block

Y = torch.linspace(-12, 14, 2001, dtype=torch.float64)
P, Q = (torch.softmax(-(((Y - mean) / sd) ** 2) / 2, 0) for mean, sd in ((0, 1), (1, 2)))
T = torch.randn(2, 4, 50, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


@pytest.mark.parametrize("name", get_args(DivergenceEstimator))
def test_the_critic_that_its_loss_trains_reads_out_the_divergence(name):
    features, weights = torch.stack([Y**0, Y, Y**2 / 4], 1), torch.zeros(3, dtype=torch.float64)
    estimator = divergences.estimator(name)
    for _ in range(3000):
        t = (features @ weights.requires_grad_())[None]
        (gradient,) = torch.autograd.grad(estimator.loss(Scores(t, P), Scores(t, Q)), weights)
        weights = (weights - 0.1 * gradient).detach()
    found = estimator.estimator(Scores(t, P), Scores(t, Q)).item()
    assert found == pytest.approx(gaussian_divergence(0, 1, 2), abs=0.002)


def test_it_is_no_matter_what_the_critic_gives_where_there_is_no_sample():
    far = Scores(torch.tensor([1.0, 1e4]), torch.tensor([1.0, 0.0]))
    assert far.log_mean_exp() == 1


def test_smile_clips_under_q_alone():
    p = q = Scores.of_samples(torch.tensor([7.0, 7.0]))
    assert smile(p, q).item() == pytest.approx(2)


def test_mine_divides_the_gradient_by_its_running_mean():
    def gradient(loss, shift):
        t = (T[1] + shift).requires_grad_()
        return torch.autograd.grad(loss(Scores.of_samples(T[0]), Scores.of_samples(t)), t)[0]

    mine = MineLoss()
    assert torch.allclose(gradient(mine, 0), gradient(pooled_loss, 0))
    assert torch.allclose(
        gradient(mine, np.log(2)), gradient(pooled_loss, 0) * 2 / (0.99 + 0.01 * 2)
    )


def test_the_blocks_of_dv_are_those_of_the_delta_method():
    moments = [Moments(p.mean().numpy(), q.exp().mean().numpy()) for p, q in zip(*T, strict=True)]
    assert by_block(donsker_varadhan, *T).numpy() == pytest.approx(block_divergences(moments))
