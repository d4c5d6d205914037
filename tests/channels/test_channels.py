"""Each sampler against its law, and the laws against published capacities."""

import numpy as np
import pytest
import torch

from capbound.channels import NAMES, nlpn
from capbound.core.laws import LineLaw
from capbound.exact.quadrature import quadrature
from capbound.paper.channels import circular_normal
from tests.truth import capacity, family, grid_capacity


def test_nlpn_is_the_recursion_path_by_path():
    setup, power, n = nlpn.Setup(), -2.0, 50
    start = np.random.default_rng(0).normal(size=(n, 2))
    fast = nlpn.channel(setup, power).sample(start, np.random.default_rng(1))
    rng, x, frame = np.random.default_rng(1), start @ [1, 1j], 1
    for _ in range(setup.segments):
        turn = np.exp(1j * setup.phase(power) * abs(x) ** 2 / setup.segments)
        frame = frame * turn  # circular noise has the same law in any frame
        noise = [1, 1j] @ circular_normal(n, rng) * setup.sigma(power) / np.sqrt(setup.segments)
        x = x * turn + noise * frame
    assert fast @ [1, 1j] == pytest.approx(x, abs=1e-4)


def test_nlpn_law_against_a_plain_simulation():
    setup, rho, n, rng = nlpn.Setup(), 7.0, 100_000, np.random.default_rng(0)
    x, eta = np.full(n, rho, complex), setup.phase(setup.noise_dbm)
    for _ in range(50):
        x = x * np.exp(1j * eta * abs(x) ** 2 / 50) + rng.normal(size=(n, 2)) @ [1, 1j] / 10
    r, m = np.linspace(0, 14, 2000), np.arange(4)
    series = nlpn.law(setup, 0).harmonic(m, r[:, None], rho)
    moments = np.trapezoid(2 * r[:, None] * series, r, axis=0)  # E e^{−jmθ}
    assert np.exp(-1j * m * np.angle(x)[:, None]).mean(axis=0) == pytest.approx(moments, abs=0.007)


def test_nlpn_is_the_same_in_torch():
    model = family("nlpn").channel(-5).sample
    x, noise = np.ones((4, 2)), model.noise(4, np.random.default_rng(0))
    on_torch = model.transmit(torch.tensor(x), torch.tensor(noise), torch)
    assert on_torch.numpy() == pytest.approx(model.transmit(x, noise, np), abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_sampler_has_the_moments_of_its_law(name):
    level = -10 if name == "nlpn" else 7
    channel, law = family(name).channel(level), family(name).law(level)
    x = channel.inputs[-2:-1]
    y = channel.sample(x.repeat(200_000, axis=0), np.random.default_rng(0))
    if isinstance(law, LineLaw):
        nodes = law.nodes(x.item(), x.item(), 1.0)
        expected = quadrature(law).transition_matrix(x)[0] @ np.c_[nodes, nodes**2]
        observed = np.c_[y, y**2]
    else:
        r, rho = np.linspace(0, 15, 3000), np.hypot(*x[0]) / law.sigma
        series = law.harmonic(np.arange(2), r[:, None], rho).real
        expected = np.trapezoid(2 * r[:, None] * series * np.c_[r**2, r**0], r, axis=0)
        z = y @ [1, 1j]
        observed = np.c_[abs(z / law.sigma) ** 2, np.cos(np.angle(z / (x @ [1, 1j])))]
    assert (
        abs(observed.mean(axis=0) - expected) < 4 * observed.std(axis=0) / np.sqrt(len(y))
    ).all()


@pytest.mark.parametrize(
    ("name", "level", "on_grid", "continuous"),
    [  # from an independent quadrature, solved to a gap of 1e-5
        ("awgn", 10, 1.19717, 1.19895),
        ("awgn_peak", 10, 0.91266, 0.91292),
        ("optical", 14, 1.90271, 1.90586),
        ("nlpn", -10, 2.57357, 2.58028),
    ],
)
def test_capacities(name, level, on_grid, continuous):
    assert grid_capacity(name, level) == pytest.approx(on_grid, abs=2e-5)
    assert capacity(name, level) == pytest.approx(continuous, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "snr_db", "bits"),
    [("awgn_peak", 30.0103, 4.025484), ("complex_peak", 4, 1.67867288)],
)
def test_capacities_of_dumphart_sager_and_wittneben(name, snr_db, bits):
    assert capacity(name, snr_db) == pytest.approx(bits * np.log(2), abs=1e-4)
