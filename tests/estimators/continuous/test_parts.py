"""The densities, the coordinates and the misfit, each against what it should equal."""

from itertools import product

import numpy as np
import pytest
import torch
from scipy import stats

from benchmarks.ranges import noisy
from capbound import Channel
from capbound.estimators.continuous import divergence
from capbound.estimators.continuous.density import Polynomial
from capbound.estimators.continuous.divergence import Reference, Solution
from capbound.estimators.continuous.frames import mean_turn
from capbound.estimators.continuous.mixtures import Mixtures, even_noise, random_noise
from capbound.estimators.continuous.model import learn_model, misfit
from capbound.estimators.continuous.points import with_worst_inputs, worst_inputs
from capbound.estimators.continuous.settings import SHARES, Continuous
from capbound.estimators.continuous.space import Coordinates, Space
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.inputs.laws import Points
from capbound.estimators.learning.session import open_session

RNG = np.random.default_rng


@pytest.fixture(autouse=True)
def _seeded():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def mixture(space, inputs=1, components=5):
    m = len(space.cells)
    roots = torch.randn(inputs, components, m, m).tril(-1) / 2 + 1.5 * torch.eye(m)
    weights = torch.randn(inputs, components).log_softmax(1)
    return Mixtures(weights, torch.randn(inputs, components, m) / 2, roots, space)


def counts_and_clipped():
    rng = RNG(0)
    y = np.stack([rng.poisson(3, (50, 200)), rng.normal(size=(50, 200)).clip(-1, 1)], -1)
    return Coordinates(y).space


SPACES = {
    "plain": Space((None, None)),
    "with an angle": Space((None, None), has_angle=True),
    "with cells": counts_and_clipped(),
}


def test_a_mixture_is_scipys_and_so_is_its_quick_form_with_its_gradient():
    f, u = mixture(SPACES["plain"]), torch.randn(1, 300, 2, requires_grad=True)
    laws = [
        stats.multivariate_normal(mean, np.linalg.inv(root.T @ root))
        for mean, root in zip(f.means[0].numpy(), f.roots[0].numpy(), strict=True)
    ]
    truth = np.log(f.log_weights[0].exp().numpy() @ [law.pdf(u.detach()[0]) for law in laws])
    plain, quick = f.log_density(u), f.log_density_of_one(u)
    assert plain.detach()[0] == pytest.approx(truth, abs=1e-4)
    assert quick.detach()[0] == pytest.approx(truth, abs=1e-4)
    gradients = [torch.autograd.grad(value.sum(), u)[0] for value in (plain, quick)]
    assert torch.allclose(*gradients, atol=1e-3)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_every_density_is_normalised_and_is_that_of_its_samples(space):
    """E_f [g / f] = 1 holds only if both are so."""
    f, g = mixture(space).with_background(), mixture(space)
    both = Mixtures(
        torch.cat([f.log_weights, g.log_weights], 1) - np.log(2),
        torch.cat([f.means, g.means], 1),
        torch.cat([f.roots, g.roots], 1),
        space,
    )
    u = both.sample(random_noise(1, 100_000, 2))[0]
    assert (g.log_density(u) - both.log_density(u)).exp().mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_the_misfit_is_zero_for_the_true_model_and_most_of_the_divergence_for_another(space):
    f = mixture(space, inputs=8, components=2)
    other = Mixtures(f.log_weights, f.means + 0.15, 1.1 * f.roots, space)
    u = f.sample(random_noise(8, 20_000, 2))[0]
    divergence = (f.log_density(u) - other.with_background().log_density(u)).mean().item()
    assert misfit(f, u).mean() == pytest.approx(0, abs=0.001)
    assert misfit(f, u[:, :32].reshape(8, 32, 2)).mean() == pytest.approx(0, abs=0.06)
    assert 0.7 * divergence < misfit(other, u).mean() < divergence + 0.002


def test_the_misfit_sees_a_shape_with_the_right_mean_and_variance():
    one = torch.ones(1, 1, 1, 1)
    normal = Mixtures(torch.zeros(1, 1), 0 * one[0], one, Space((None,)))
    uniform = (torch.rand(1, 30_000, 1) - 0.5) * 12**0.5
    assert misfit(normal, uniform)[0] == pytest.approx(np.log(np.pi * np.e / 6) / 2, abs=0.02)


OUTPUTS = {
    "tiny": lambda z: 1e-12 * z,
    "offset": lambda z: 1e9 + z,
    "heavy": lambda z: z**7,
    "decades": lambda z: np.exp(5 * z),
    "clipped": lambda z: z.clip(-1, 0.5),
    "erased": lambda z: np.where(np.sin(99 * z) > 0.5, 0, z),
    "counts": lambda z: 3 * np.round(20 * z),
    "volts": lambda z: 0.37 * np.round(z),
}


@pytest.mark.parametrize("make", OUTPUTS.values(), ids=OUTPUTS)
def test_coordinates_keep_outputs_apart_and_near_one(make):
    y = make(RNG(0).normal(size=(100, 64, 1)) + np.linspace(-1, 1, 100)[:, None, None])
    u = Coordinates(y)(y).numpy()
    assert len(np.unique(u)) >= 0.99 * len(np.unique(y))
    assert 0.1 < np.quantile(np.abs(u), 0.9) < 10


def test_a_constant_or_a_repeated_column_is_dropped():
    a, b = RNG(0).standard_cauchy((2, 20, 50))
    assert Coordinates(np.stack([0 * a + 7, a, 1 - 2 * a, b, a + b], -1)).kept == [1, 3]


def test_a_polynomial_has_the_degree_that_the_samples_support():
    v = torch.rand(4000, 2) * 2 - 1
    truth = (v[:, :1] * v[:, 1:] ** 2).numpy()
    fit = Polynomial(v, truth + 0.1 * RNG(0).normal(size=truth.shape), np.ones(truth.shape))
    assert fit.orders.sum(1).max() == 3
    assert np.abs(fit(v).numpy() - truth).max() < 0.04


def noise(x, rng):
    return 0.1 * (rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape))


@pytest.mark.parametrize(
    ("mean", "peak", "turn"),
    [
        (lambda x: x * np.exp(9j * abs(x) ** 2), 1, 9 * (0.9**2 - 0.5**2)),
        (lambda x: x, None, None),  # a square
        (lambda x: x + 0.05 * x.conj(), 1, None),
        (lambda x: x + 0.03, 1, None),
        (np.conj, 1, None),
    ],
)
def test_only_a_channel_that_turns_with_its_input_counts_as_circular(mean, peak, turn):
    channel = Channel.from_range(lambda x, rng: mean(x) + noise(x, rng), -1 - 1j, 1 + 1j, peak=peak)
    found = mean_turn(channel, Domain.of(channel), 130_000, RNG(0))
    assert (found and found(0.9) - found(0.5)) == pytest.approx(turn, abs=0.05)


def test_the_shares_of_the_samples_add_up_to_at_most_all():
    assert 0.95 < (1 + SHARES.pilot) * sum(SHARES[:4]) + sum(SHARES[5:]) <= 1


def test_added_inputs_close_the_holes_that_a_few_points_leave():
    channel = Channel.from_range(noisy, [-(10**0.5)] * 2, 10**0.5)
    settings = Continuous(samples=300_000, model_steps=40, components=1)
    grid = 10**0.5 * np.array([*product(np.linspace(-1, 1, 9), repeat=2)])
    corners = grid[[0, 8, 72, 80]]
    with open_session(0, "cpu") as session:
        model = learn_model(session, channel, Domain.of(channel), settings)
        atoms = Points(corners, np.full(4, 0.25))
        q = Reference.of_points(model, corners, atoms.probabilities)
        few = Solution(atoms, q, *worst_inputs(session, model, q, 0.0, corners, 5), atoms)
        more = with_worst_inputs(session, model, few._replace(starts=grid), 300)
    capacity = 2 * 0.91292  # two uses of awgn_peak at 10 dB
    assert few.upper > capacity + 1
    assert more.upper == pytest.approx(capacity, abs=0.08)


def test_an_output_that_is_partly_discrete_has_the_same_density_by_table():
    rng = RNG(0)
    y = np.stack(
        [rng.normal(size=(50, 40)), rng.poisson(3, (50, 40)), rng.normal(size=(50, 40))], -1
    )
    coordinates = Coordinates(y)
    f, u = mixture(coordinates.space), coordinates(y).flatten(0, 1)
    assert (coordinates.kept, coordinates.space.leading) == ([1, 0, 2], 1)
    assert torch.allclose(f.log_density_of_one(u), f.log_density(u[None])[0], atol=1e-3)


def test_evaluations_shrink_to_their_time_and_ample_time_changes_nothing(monkeypatch):
    channel = Channel.from_range(lambda x, rng: rng.poisson(x + 1), [0] * 3, 10)
    settings, rows = Continuous(samples=50_000, model_steps=10, components=1), []
    monkeypatch.setattr(divergence, "even_noise", lambda n, m: rows.append(n) or even_noise(n, m))

    def divergences(seconds):
        with open_session(0, "cpu") as session:
            own = settings.model_copy(update={"evaluation_seconds": seconds})
            model = learn_model(session, channel, Domain.of(channel), own)
            x = model.domain.scatter(16, session.rng)
            q = Reference.of_points(model, x, np.full(16, 1 / 16))
            return divergence.model_divergences(model, q, x, 64).tolist()

    assert divergences(None) == divergences(1e9) != divergences(1e-9)
    assert rows == [64, 64, 2]


def test_a_model_whose_training_runs_out_of_time_tries_no_richer_one():
    channel, phases = Channel.from_range(lambda x, rng: rng.exponential(x), [1, 1], 2), set()
    with open_session(0, "cpu", lambda phase, *_: phases.add(phase.title) or True) as session:
        model = learn_model(session, channel, Domain.of(channel), Continuous(samples=50_000))
    assert (phases, model.is_poor) == ({"sampling", "training the model, 1 Gaussian"}, False)
