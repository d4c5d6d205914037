import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import entr, rel_entr

import capbound
from benchmarks import solver
from capbound.core import discrete
from capbound.core.discrete import DiscreteChannel, maximise_rate
from capbound.core.dual import dual_bound, tilt


def h2(p):
    return entr(p) + entr(1 - p)


@pytest.mark.parametrize(
    ("W", "expected"),
    [
        ([[0.9, 0.1], [0.1, 0.9]], np.log(2) - h2(0.1)),
        ([[0.7, 0.3, 0], [0, 0.3, 0.7]], 0.7 * np.log(2)),
        ([[1, 0], [0.5, 0.5]], np.log(1.25)),
        (np.eye(5), np.log(5)),
        ([[0.2, 0.8, 0]] * 3, 0),
        ([[0.2, 0.8]], 0),
    ],
)
def test_closed_forms(W, expected):
    exact = capbound.blahut_arimoto(W)
    assert exact.converged
    assert exact.lower - 1e-12 <= expected <= exact.upper + 1e-12 <= exact.lower + 1e-6


@pytest.mark.parametrize("budget", [0, 1e-9, 0.2, 0.5, 3])
def test_binary_symmetric_channel_with_a_cost(budget):
    exact = capbound.blahut_arimoto([[0.9, 0.1], [0.1, 0.9]], cost=[0, 1], budget=budget)
    ones = 0.1 + 0.8 * min(budget, 0.5)
    assert exact.lower == pytest.approx(h2(ones) - h2(0.1), abs=1e-6)
    if budget == 0.2:
        assert exact.gamma == pytest.approx(0.8 * np.log((1 - ones) / ones), abs=1e-4)


@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 40), st.integers(1, 20)),
    concentration=st.sampled_from([0.01, 0.3, 100]),
    tightness=st.sampled_from([0, 1e-6, 0.1, 0.5, 1]),
    unit=st.sampled_from([1e-9, 1, 1e9]),
)
def test_the_certificate_holds(seed, shape, concentration, tightness, unit):
    rng = np.random.default_rng(seed)
    W = rng.dirichlet(np.full(shape[1], concentration), shape[0])
    cost = unit * rng.integers(0, 6, shape[0])
    budget = cost.min() + tightness * np.ptp(cost)
    exact = capbound.blahut_arimoto(W, cost, budget)
    p = exact.probabilities
    divergences = rel_entr(W, np.maximum(p @ W, 1e-300)).sum(axis=1)
    assert (p >= 0).all()
    assert p.sum() == pytest.approx(1)
    assert p @ cost <= budget + 1e-9 * unit
    assert exact.lower == pytest.approx(p @ divergences, abs=1e-9)
    assert exact.upper == pytest.approx(max(divergences - exact.gamma * (cost - budget)), abs=1e-9)
    assert 0 <= exact.upper - exact.lower <= 1e-6


@given(seed=st.integers(0, 10**6), outputs=st.integers(2, 12), digits=st.sampled_from([3, 4]))
def test_a_rounded_matrix(seed, outputs, digits):
    W = np.random.default_rng(seed).dirichlet(np.ones(outputs), 3)
    truth = capbound.blahut_arimoto(W).lower
    for printed in (W.round(digits), np.char.mod(f"%.{digits}g", W)):
        assert capbound.blahut_arimoto(printed).lower == pytest.approx(truth, abs=10 / 10**digits)


def test_a_frame_keeps_its_labels(tmp_path):
    W = pd.DataFrame([["9/10", 0.1], [0.2, 0.8]], ["off", "on"], ["dark", "lit"])
    truth = capbound.blahut_arimoto([[0.9, 0.1], [0.2, 0.8]], [0, 1], 0.1)
    for frame in (W, W.reset_index()):
        found = capbound.blahut_arimoto(frame, pd.Series({"on": 1, "off": 0}), 0.1)
        assert (found.inputs.tolist(), found.lower) == (["off", "on"], pytest.approx(truth.lower))
    capbound.capacity(W).save(tmp_path / "W.json")
    assert capbound.Capacity.load(tmp_path / "W.json").inputs.tolist() == ["off", "on"]


def test_says_when_it_has_not_converged():
    W = np.random.default_rng(0).dirichlet(np.ones(8), 30)
    with pytest.warns(capbound.ConvergenceWarning, match="did not converge"):
        early = capbound.blahut_arimoto(W, max_steps=2)
    assert not early.converged
    assert early.lower < capbound.blahut_arimoto(W).lower < early.upper


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0.5, 0.4], [0, 1]],), "row 0 sums to 0.9"),
        (([[0.25, 0.74], [0, 1]],), "row 0 sums to 0.99"),
        (([[0.334, 0.343, 0.333]] * 2,), "row 0 sums to 1.01"),
        (([[0.667, 0.143], [0.333, 0.857]],), "transposed"),
        (([[0.5, 0.5], [1]],), "differ in length"),
        ((pd.DataFrame(np.eye(2), ["a", "b"]), pd.Series([0, 1], ["a", "c"]), 1), "index differs"),
        (([[1.5, -0.5]],), "negative"),
        (([[np.nan, 1]],), "NaN"),
        (([[0.9, 0.2], [0.1, 0.8]],), "transposed"),
        ((sparse.csc_array([[0.9, 0.2], [0.1, 0.8]]),), "transposed"),
        (([[90, 10], [20, 70]],), "counts"),
        ((sparse.coo_matrix([[90, 10], [20, 70]]),), "counts"),
        (([[90.5, 9.5], [20, 80]],), "percentages"),
        (([[0.4, 0.1], [0.2, 0.3]],), "joint distribution"),
        (([0.5, 0.5],), "matrix"),
        ((np.eye(2), [1, 2]), "needs a budget"),
        ((np.eye(2), [1, 2, 3], 2), "3 entries"),
        ((np.eye(2), [1, 2], 0.5), "no input meets the budget"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.blahut_arimoto(*arguments)


@given(seed=st.integers(0, 10**6), n=st.integers(1, 30))
def test_dual_bound_equals_its_linear_programme(seed, n):
    rng = np.random.default_rng(seed)
    divergences, excess = rng.integers(0, 9, n) / 4, np.append(rng.integers(-2, 5, n - 1), 0.0)
    primal = linprog(-divergences, [excess], [0], [np.ones(n)], [1])
    bound = dual_bound(divergences, excess)
    assert bound.value == pytest.approx(-primal.fun, abs=1e-9)
    assert bound.gamma >= 0


@given(seed=st.integers(0, 10**6), spread=st.sampled_from([0, 1, 30]))
def test_tilt_meets_the_budget(seed, spread):
    rng = np.random.default_rng(seed)
    log_weights, excess = spread * rng.normal(size=9), np.append(rng.normal(1, 1, 8), -0.01)
    untilted = np.exp(log_weights) / np.exp(log_weights).sum()
    assert tilt(log_weights, excess) @ excess == pytest.approx(min(untilted @ excess, 0), abs=1e-8)


@pytest.mark.parametrize(("budget", "top"), [(0.1, 12), (0.01, 12), (0.001, 12), (0.03, 8)])
def test_a_fine_grid_with_a_rarely_used_input(budget, top):
    """Non-coherent fading at a low SNR, where nearly all the probability is at 0."""
    x, u = np.linspace(0, top, 301), np.arange(-18, 8.5, 0.2)
    W = np.exp(u - np.exp(u) / (1 + x[:, None] ** 2))
    exact = capbound.blahut_arimoto(W / W.sum(axis=1, keepdims=True), x * x, budget, max_steps=60)
    assert (exact.converged, exact.probabilities[:3].sum() > 0.95) == (True, True)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("budget", [1e-6, 0.3, 9])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
def test_newton_steps_on_a_tall_matrix(form, budget, tol):
    channel, cost = DiscreteChannel(form(solver.gaussian(700, 24, 4))), np.linspace(0, 1, 700)
    p = maximise_rate(channel, cost - budget, tol, 100)
    assert channel.gap(p, cost - budget) <= tol
    assert p @ cost <= budget + 1e-9


@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 200), st.integers(1, 30)),
    form=st.sampled_from(
        [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix]
    ),
)
def test_a_sparse_matrix_gives_what_its_dense_form_does(seed, shape, form):
    W = solver.scattered(*shape, np.random.default_rng(seed))
    one, other = capbound.blahut_arimoto(form(W)), capbound.blahut_arimoto(W.toarray())
    assert one.converged
    assert max(one.lower, other.lower) <= min(one.upper, other.upper) + 1e-12


def test_beyond_the_side_of_a_newton_system(monkeypatch):
    W = solver.scattered(300, 300, np.random.default_rng(0))
    truth = capbound.blahut_arimoto(W)
    monkeypatch.setattr(discrete, "MAX_SIDE", 100)
    monkeypatch.setattr(discrete, "maximise_rate", None)
    assert capbound.blahut_arimoto(W).lower == pytest.approx(truth.lower, abs=1e-6)
