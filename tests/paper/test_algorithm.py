"""The paper's equations, each against a second route, and what a run says of itself."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import capbound
from benchmarks.printed import PRINTED, model, seeded
from capbound.bounds.gaussian import gaussian_divergence
from capbound.core.dual import dual_bound
from capbound.estimators.ndt.estimator import NO_GRADIENT
from capbound.paper import algorithm, estimate
from capbound.paper.algorithm import Scores, Transformer
from capbound.paper.stage import least_bound
from capbound.runs import printed
from tests.truth import family, grid_capacity

SHORT = {"profile": "paper", "batch": 20, "steps": 1, "pretraining": 0, "gamma_trials": 2}
SHORT |= {"samples": 2000, "grid_check.samples": 9000, "grid_check.max_steps": 5}


def test_equation_6_at_the_true_ratio():
    noise = torch.as_tensor(np.random.default_rng(0).normal(size=(2, 2_000_000)))
    f, q = torch.distributions.Normal(0.0, 1.0), torch.distributions.Normal(1.0, 2.0)
    t = (f.log_prob(y) - q.log_prob(y) + 3 for y in (noise[0], 1 + 2 * noise[1]))
    found = algorithm.donsker_varadhan(*map(Scores.of_samples, t))
    assert found == pytest.approx(gaussian_divergence(0, 1, 2), abs=0.005)


def test_equation_7_has_the_mean_over_inputs_inside_its_logarithm():
    own, reference = torch.linspace(-2, 3, 40).reshape(2, 4, 5)
    found = algorithm.pooled_loss(Scores.of_samples(own), Scores.of_samples(reference))
    assert found == pytest.approx(-own.mean() + reference.exp().mean().log())


@pytest.mark.parametrize("degree", [1, 2])
def test_equation_8_sets_the_mean_cost(degree):
    s = algorithm.normalise_cost(torch.linspace(0.1, 9, 60).reshape(30, 2), degree, 3.0)
    assert (s.norm(dim=1) ** degree).mean() == pytest.approx(3)


def test_a_saturated_sigmoid_leaves_equation_8_a_gradient():
    s = torch.tensor([[-200.0], [0.0], [3.0]], requires_grad=True)
    normalised = algorithm.normalise_cost(s.sigmoid(), 1, 1.0)
    assert torch.autograd.grad(normalised[1].sum(), s)[0].isfinite().all()


def test_equation_9_passes_a_gradient_to_the_worst_input_alone():
    divergences = torch.tensor([1.0, 3.0, 2.5], requires_grad=True)
    bound = algorithm.hard_maximum(divergences, [0.0, 1.0, 0.25])
    assert (bound.item(), torch.autograd.grad(bound, divergences)[0].tolist()) == (2.25, [0, 0, 1])


@pytest.mark.parametrize(("trials", "calls"), [(50, range(9, 20)), (4, [4])])
def test_the_search_is_the_authors_and_keeps_the_least_last_batch(trials, calls):
    tried = []

    def play_at(gamma):
        tried.append(gamma)
        return algorithm.Game(gamma, None, None, [0.0, abs(gamma - 0.4)])

    best = algorithm.search_gamma(play_at, replace(PRINTED, gamma_trials=trials))
    assert tried[0] == pytest.approx(0.01 + 1.99 * (3 - 5**0.5) / 2)
    assert len(tried) in calls
    assert best.gamma == min(tried, key=lambda gamma: abs(gamma - 0.4))
    assert best.gamma == pytest.approx(0.4, abs=0.001 if trials == 50 else 0.2)


@given(st.integers(0, 10**6), st.integers(2, 40), st.floats(0.05, 3))
def test_the_stage_finds_the_librarys_dual_bound(seed, inputs, budget):
    rng = np.random.default_rng(seed)
    costs = np.append(0, rng.exponential(size=inputs))
    divergences = rng.exponential(size=len(costs)) + rng.random() * costs
    found, expected = (bound(divergences, costs - budget) for bound in (least_bound, dual_bound))
    assert found == pytest.approx(tuple(expected), abs=1e-8)


def test_saving_memory_leaves_the_gradient_as_it_is(monkeypatch):
    def gradient():
        seeded(0)
        critic = algorithm.StatisticsNetwork(algorithm.perceptron(4, 9, 1))
        y, x = torch.randn(2, 5, 20, 2), torch.rand(5, 2)
        loss = algorithm.pooled_loss(*(algorithm.scores(critic, side, x) for side in y))
        return torch.autograd.grad(loss, critic.network[0].weight)[0]

    whole = gradient()
    monkeypatch.setattr(algorithm, "ROWS_IN_MEMORY", 0)
    assert whole.abs().max() > 0
    assert torch.allclose(gradient(), whole)


def test_the_direct_transformer_is_its_network_on_gaussians():
    direct = replace(PRINTED, transformer="direct")
    f = Transformer(algorithm.perceptron(50, 100, 2), model("nlpn", -10), direct, seeded(0))
    seeded(1)
    samples = f(6000)
    seeded(1)
    assert torch.allclose(samples, f.network(torch.randn(6000, 50)), atol=1e-5)


@pytest.mark.parametrize("name", ["awgn", "awgn_peak", "optical", "nlpn"])
def test_the_library_has_the_papers_own_channels(name):
    ours, papers = family(name).channel(-3), model(name, -3)
    y, expected = (c.sample(c.inputs, np.random.default_rng(0)) for c in (ours, papers))
    assert (y.tolist(), ours.excess()) == (expected.tolist(), pytest.approx(papers.excess))


@pytest.mark.parametrize("profile", ["paper", "fast"])
def test_a_channel_that_passes_no_gradient_records_the_direct_transformer(profile):
    fast = {"steps": 2, "pretraining": 1, "tuning": 1, "max_tuning": 1, "samples": 9000}
    settings = SHORT if profile == "paper" else fast | {"grid_check.max_steps": 5}
    through, direct = (
        capbound.estimate(name, "ndt", snr_db=5, settings=settings)
        for name in ("awgn_peak", "rayleigh")
    )
    recorded = [result.parameters["ndt"]["transformer"] for result in (through, direct)]
    assert recorded == ["channel", "direct"]
    assert [NO_GRADIENT in result.notes for result in (through, direct)] == [False, True]
    if profile == "paper":
        assert ["transformer=direct" in r.variant for r in (through, direct)] == [False, True]


def test_a_vector_output_records_the_plain_evaluation():
    fibre = capbound.estimate("nlpn", "ndt", snr_db=5, settings=SHORT | {"setup.inputs": 3})
    assert fibre.parameters["ndt"]["quick"] is False


@pytest.mark.slow
def test_the_printed_algorithm_learns():
    """At a tenth of its batch, it comes within the authors' worst error on this channel, 0.06.

    One game is chaotic, so this holds the median of three to that.
    """
    settings = {"profile": "paper", "batch": 2000, "samples": 200_000, "pretraining": 100}

    def run(seed, steps):
        changes = settings | {"steps": steps}
        return capbound.estimate("awgn_peak", "ndt", seed, snr_db=4.5, settings=changes)

    before, after = run(7, 1), [run(seed, 300) for seed in (7, 8, 9)]
    capacity = grid_capacity("awgn_peak", 4.5)
    errors = np.array([(result.upper, result.exact_upper) for result in after]) - capacity
    assert min(before.upper, before.exact_upper) > capacity + 0.15
    assert (errors.min(axis=0) > [-0.005, 0]).all()
    assert (np.median(errors, axis=0) < [0.06, (before.exact_upper - capacity) / 3]).all()
    assert after[0].variant == "as printed, but pretraining=100, steps=300, batch=2000"
    assert "last training batch" in after[0].notes[0]


def test_geometric_pooling_has_the_mean_over_inputs_outside_its_logarithm():
    own, reference = torch.linspace(-2, 3, 40).reshape(2, 4, 5)
    loss = estimate.parts_of(replace(PRINTED, pooling="geometric"), 1).loss
    found = loss(Scores.of_samples(own), Scores.of_samples(reference))
    assert found == pytest.approx(-own.mean() + reference.exp().mean(1).log().mean())


DISCRETE = {
    "signs": lambda x, rng: np.sign(x + rng.normal(size=x.shape)),
    "levels": lambda x, rng: 0.37 * np.round(x + rng.normal(size=x.shape)),
    "one column": lambda x, rng: np.c_[x + rng.normal(size=x.shape), rng.random(x.shape) < x / 3],
}


@pytest.mark.parametrize("name", [*DISCRETE, "poisson"])
def test_a_discrete_output_is_refused(name):
    if name in DISCRETE:
        channel, level = capbound.Channel.from_function(DISCRETE[name], [0, 1, 2]), {}
    else:
        channel, level = name, {"snr_db": 5}
    with pytest.raises(ValueError, match=r"needs a continuous output.*use the method mixture"):
        capbound.estimate(channel, "ndt", settings=SHORT, **level)


def test_the_stages_refuse_a_discrete_output_too():
    with pytest.raises(ValueError, match="needs a continuous output"):
        printed.model("poisson", 5, {})


def test_a_run_keeps_the_range_of_the_logarithm_that_could_overflow():
    def critic(columns, width):
        layer = torch.nn.Linear(columns, 1)
        layer.weight.data, layer.bias.data = torch.tensor([[0.0, 100.0]]), torch.tensor([7.0])
        return layer

    settings = replace(PRINTED, batch=20, steps=1, pretraining=0, samples=2000, critic="a:critic")
    run = estimate.run_as_printed(
        model("awgn_peak", 3), settings, seeded(0), own={"critic": critic}
    )
    assert run.log_means == pytest.approx((-93, 107), abs=0.01)
