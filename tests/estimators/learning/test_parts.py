"""The estimators' parts, each against a second route."""

import numpy as np
import pytest
import torch

from capbound.core.phases import Phase
from capbound.estimators.learning.evaluation import Moments, block_divergences, standard_error
from capbound.estimators.learning.pool import stratified_subsample
from capbound.estimators.learning.session import choose_device, open_session
from capbound.estimators.learning.training import Adam, DivergedError, train


def test_adam_matches_pytorchs():
    ours, theirs, x = torch.nn.Linear(3, 2), torch.nn.Linear(3, 2), torch.eye(3)
    theirs.load_state_dict(ours.state_dict())
    flat, reference = (
        Adam(ours, 0.01, (0.9, 0.999), anneal=False),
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
        train(session, Phase("demo"), 5, lambda: torch.ones(1), players)
    with pytest.raises(DivergedError):
        block_divergences([Moments(np.zeros(2), np.array([1, np.inf]))] * 2)


def test_thinning_keeps_the_mean():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(20, 65_536, 1))
    kept = stratified_subsample(y, 16, rng)
    assert kept.shape == (20, 4096, 1)
    assert np.abs(kept.mean(axis=1) - y.mean(axis=1)).max() < 0.001  # a random subset: 0.03


def test_block_errors_match_the_spread_over_repeats():
    rng = np.random.default_rng(0)  # 2,000 repeats, side by side as if they were inputs
    blocks = [Moments(rng.normal(1, 0.1, 2000), rng.normal(2, 0.4, 2000)) for _ in range(32)]
    divergences = block_divergences(blocks)
    assert standard_error(divergences).mean() == pytest.approx(divergences.mean(0).std(), rel=0.05)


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
