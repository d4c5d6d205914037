"""The estimators' parts, each against a second route."""

import numpy as np
import pytest
import torch

from capbound.bounds.gaussian import gaussian_divergence
from capbound.core.channel import NormCost
from capbound.neural import paper
from capbound.neural.evaluation import Moments, block_divergences, standard_error
from capbound.neural.example import divergence_example
from capbound.neural.neighbours import neighbour_information
from capbound.neural.objectives import donsker_varadhan, log_mean_exp, pooled_loss
from capbound.neural.pool import thin
from capbound.neural.session import choose_device, open_session
from capbound.neural.settings import Example, Paper
from capbound.neural.sources import Weighted
from capbound.neural.training import Adam, DivergedError, train
from capbound.neural.transformers import normalise_cost
from tests.truth import DEFAULTS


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


def test_adam_matches_pytorchs():
    ours, theirs, x = torch.nn.Linear(3, 2), torch.nn.Linear(3, 2), torch.eye(3)
    theirs.load_state_dict(ours.state_dict())
    flat, reference = (
        Adam(ours, 0.01, paper.BETAS, anneal=False),
        torch.optim.Adam(theirs.parameters(), 0.01),
    )
    for _ in range(20):
        flat.step(ours(x).sin().sum(), 0.5)
        reference.zero_grad()
        theirs(x).sin().sum().backward()
        reference.step()
    assert torch.allclose(ours(x), theirs(x), atol=1e-5)


def test_a_diverged_run_fails_loudly():
    network = torch.nn.Linear(1, 1)
    players = [(Adam(network, 0.1), lambda x: network(x).sum() * torch.nan)]
    with open_session(0, "cpu") as session, pytest.raises(DivergedError, match="step 1 of 'demo'"):
        train(session, "demo", 5, lambda: torch.ones(1), players)
    with pytest.raises(DivergedError):
        block_divergences([Moments(np.zeros(2), np.array([1, np.inf]))] * 2)


def test_chunking_leaves_the_papers_gradient_as_it_is(monkeypatch):
    def gradient():
        with open_session(0, "cpu") as session:
            game = paper.PaperGame(session, DEFAULTS.channel("nlpn", -10), Paper(batch=20), 0.5)
            return torch.autograd.grad(
                game.critic_loss(game.draw()), game.critic.network[0].weight
            )[0]

    whole = gradient()
    monkeypatch.setattr(paper, "ROWS_IN_MEMORY", 0)
    assert whole.abs().max() > 0
    assert torch.allclose(gradient(), whole)


def test_golden_section():
    calls = []
    best = paper.golden_section(lambda x: calls.append(x) or abs(x - 0.4), 0.01, 2, 12)
    assert (len(calls), best) == (12, pytest.approx(0.4, abs=0.007))


def test_thinning_keeps_the_mean():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(20, 65_536, 1))
    kept = thin(y, 16, rng)
    assert kept.shape == (20, 4096, 1)
    assert np.abs(kept.mean(axis=1) - y.mean(axis=1)).max() < 0.001  # a random subset: 0.03


def test_block_errors_match_the_spread_over_repeats():
    rng = np.random.default_rng(0)  # 2,000 repeats, side by side as if they were inputs
    blocks = [Moments(rng.normal(1, 0.1, 2000), rng.normal(2, 0.4, 2000)) for _ in range(32)]
    divergences = block_divergences(blocks)
    assert standard_error(divergences).mean() == pytest.approx(divergences.mean(0).std(), rel=0.05)


def test_neighbours_read_just_under_the_information():
    rng = np.random.default_rng(0)
    v = rng.random((2, 20_000, 1)) + np.array([0, 0.5])[:, None, None]
    assert neighbour_information(v, rng).mean() == pytest.approx(np.log(2) / 2, abs=0.01)


def test_divergence_example_at_trained_and_unseen_inputs():
    with open_session(3, "cpu") as session:
        x, trained, estimates = divergence_example(session, Example(steps=150, samples=8192))
    assert x[~trained] == pytest.approx(np.arange(-0.9, 1, 0.2))
    assert estimates == pytest.approx([gaussian_divergence(at, 1, 2) for at in x], abs=0.01)


def test_a_session_puts_torch_back():
    before = torch.get_rng_state()
    with torch.no_grad(), open_session(1, "auto"):
        assert torch.is_grad_enabled()
        torch.randn(3)
    assert torch.equal(torch.get_rng_state(), before)


def test_device(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert [choose_device(name) for name in ("cpu", "cuda", "auto")] == ["cpu", "cuda", "cuda"]
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert choose_device("auto") == "cpu"
    with pytest.raises(ValueError, match="no CUDA device"):
        choose_device("cuda")
