"""The estimators' parts, each against a second route."""

import numpy as np
import pytest
import torch

from capbound.bounds.gaussian import gaussian_divergence
from capbound.core.channel import NormCost
from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt import paper, plain
from capbound.estimators.ndt.example import divergence_example, example_as_printed
from capbound.estimators.ndt.objectives import donsker_varadhan, log_mean_exp, pooled_loss
from capbound.estimators.ndt.settings import Example, Paper
from capbound.estimators.ndt.sources import PlainSource, Weighted
from capbound.estimators.ndt.transformers import normalise_cost
from tests.truth import family


def test_donsker_varadhan_at_the_true_ratio():
    noise = torch.randn(2, 400_000, generator=torch.Generator().manual_seed(0))
    f, q = torch.distributions.Normal(0.0, 1.0), torch.distributions.Normal(1.0, 2.0)
    own, reference = (f.log_prob(y) - q.log_prob(y) + 3 for y in (noise[0], 1 + 2 * noise[1]))
    assert donsker_varadhan(own, reference) == pytest.approx(
        gaussian_divergence(0, 1, 2), abs=0.005
    )


def test_pooled_loss_is_equation_7():
    own, reference = torch.linspace(-2, 3, 40).reshape(2, 4, 5)
    expected = -own.mean() + reference.exp().mean().log()
    assert pooled_loss(own.mean(1), log_mean_exp(reference)) == pytest.approx(expected.item())


@pytest.mark.parametrize("degree", [1, 2])
def test_normalisation_sets_the_mean_cost(degree):
    batch = Weighted(torch.linspace(0.1, 9, 60).reshape(30, 2), torch.zeros(30))
    assert NormCost(degree)(normalise_cost(batch, NormCost(degree), 3.0)).mean() == pytest.approx(3)


def test_chunking_leaves_the_papers_gradient_as_it_is(monkeypatch):
    def gradient():
        with open_session(0, "cpu") as session:
            game = paper.PaperGame(session, family("nlpn").channel(-10), Paper(batch=20), 0.5)
            return torch.autograd.grad(
                game.critic_loss(game.draw()), game.critic.network[0].weight
            )[0]

    whole = gradient()
    monkeypatch.setattr(plain, "ROWS_IN_MEMORY", 0)
    assert whole.abs().max() > 0
    assert torch.allclose(gradient(), whole)


def test_golden_section():
    calls = []
    best = paper.golden_section(lambda x: calls.append(x) or abs(x - 0.4), 0.01, 2, 12)
    assert (len(calls), best) == (12, pytest.approx(0.4, abs=0.007))


def test_divergence_example_at_trained_and_unseen_inputs():
    with open_session(3, "cpu") as session:
        x, trained, estimates = divergence_example(session, Example(steps=150, samples=8192))
    assert x[~trained] == pytest.approx(np.arange(-0.9, 1, 0.2))
    assert estimates == pytest.approx([gaussian_divergence(at, 1, 2) for at in x], abs=0.01)


def test_the_example_as_printed_at_a_smaller_batch():
    with open_session(3, "cpu") as session:
        x, _, estimates = example_as_printed(session, Paper(batch=2000, pretraining=0, steps=200))
    assert estimates == pytest.approx([gaussian_divergence(at, 1, 2) for at in x], abs=0.015)


def test_the_source_is_its_network_on_gaussians():
    source = PlainSource(2, Paper())
    with open_session(1, "cpu"):
        values = source(6000).values
    with open_session(1, "cpu"):
        assert torch.allclose(values, source.network(torch.randn(6000, 50)), atol=1e-5)


def test_a_saturated_sigmoid_leaves_the_normalisation_a_gradient():
    s = torch.tensor([[-60.0], [0.0], [3.0]], requires_grad=True)
    normalised = normalise_cost(Weighted(s.sigmoid(), torch.zeros(3)), NormCost(1), 1.0)
    assert torch.autograd.grad(normalised[1].sum(), s)[0].isfinite().all()
