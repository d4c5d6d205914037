"""The estimators' parts, each against a second route."""

import numpy as np
import pytest
import torch

from capbound.bounds.gaussian import gaussian_divergence
from capbound.core.channel import NormCost
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.example import divergence_example, example_as_printed
from capbound.estimators.ndt.settings import Example, Paper
from capbound.estimators.ndt.transformers import Weighted, normalise_cost


@pytest.mark.parametrize("degree", [1, 2])
def test_normalisation_sets_the_mean_cost(degree):
    batch = Weighted(torch.linspace(0.1, 9, 60).reshape(30, 2), torch.zeros(30))
    assert NormCost(degree)(normalise_cost(batch, NormCost(degree), 3.0)).mean() == pytest.approx(3)


def test_divergence_example_at_trained_and_unseen_inputs():
    with open_session(3, "cpu") as session:
        x, trained, estimates = divergence_example(session, Example(steps=150, samples=8192))
    assert x[~trained] == pytest.approx(np.arange(-0.9, 1, 0.2))
    assert estimates == pytest.approx([gaussian_divergence(at, 1, 2) for at in x], abs=0.01)


def test_the_example_as_printed_at_a_smaller_batch():
    with open_session(3, "cpu") as session:
        x, _, estimates = example_as_printed(session, Paper(batch=2000, pretraining=0, steps=200))
    assert estimates == pytest.approx([gaussian_divergence(at, 1, 2) for at in x], abs=0.015)


def test_a_saturated_sigmoid_leaves_the_normalisation_a_gradient():
    s = torch.tensor([[-60.0], [0.0], [3.0]], requires_grad=True)
    normalised = normalise_cost(Weighted(s.sigmoid(), torch.zeros(3)), NormCost(1), 1.0)
    assert torch.autograd.grad(normalised[1].sum(), s)[0].isfinite().all()
