"""An estimate does not depend on how the output is written."""

import numpy as np
import pytest
from scipy import special, stats

import capbound
from capbound import Channel
from capbound.core.coordinates import Logarithms
from capbound.estimators.inputs.domain import Domain

OPEN = {"low": -np.inf, "high": np.inf}
PAM = [-3, -1, 1, 3]
OF_PAM = 0.8722  # in unit noise, by Blahut–Arimoto
WILD = {
    "exp": lambda z: np.exp(20 * z),
    "falling": lambda z: -np.exp(-40 * z),
    "both signs": lambda z: np.sinh(30 * z),
    "odd power": lambda z: z**41,
    "offset": lambda z: 1 + np.exp(4 * z),
    "saturating": lambda z: special.expit(5 * z),
}


def outputs_of(sample, rows=200):
    channel, rng = Channel.from_function(sample, [0, 1]), np.random.default_rng(0)
    return [channel.sample(np.full((rows, 1), x), rng) for x in (0.0, 1.0)]


@pytest.mark.parametrize("name", WILD)
def test_single_precision_tells_the_mapped_outputs_apart(name):
    rng = np.random.default_rng(0)
    mapping = Logarithms(WILD[name](rng.normal(rng.choice(PAM, (1500, 1)))))
    mapped = mapping(WILD[name](np.arange(-4.5, 4.5, 0.1)[:, None] + 0.05))[:, 0]
    assert np.diff(mapped).min() > 1e-5 * np.ptp(mapped)


@pytest.mark.parametrize(
    "noise", [stats.norm(), stats.cauchy(), stats.norm(0, 1e-9), stats.expon()]
)
def test_ordinary_outputs_stay_as_they_are(noise):
    rng = np.random.default_rng(0)
    assert Logarithms(rng.choice([0, *PAM], (1500, 1)) + noise.rvs((1500, 1), rng)).is_identity


@pytest.mark.parametrize("name", ["exp", pytest.param("saturating", marks=pytest.mark.slow)])
def test_an_output_over_many_decades(name):
    channel = Channel.from_function(lambda x, rng: WILD[name](rng.normal(x)), PAM)
    found = capbound.estimate(channel, settings={"samples": 10**6})
    assert (found.lower, found.upper) == pytest.approx((OF_PAM, OF_PAM), abs=0.01)


@pytest.mark.slow
def test_a_table_over_many_decades():
    rng = np.random.default_rng(0)
    found = capbound.estimate_from_samples(x := rng.choice(PAM, 40_000), WILD["exp"](rng.normal(x)))
    assert found.lower == pytest.approx(OF_PAM, abs=0.015)


@pytest.mark.parametrize(
    "written",
    [
        lambda bits: 2**60 + bits,
        lambda bits: np.uint64(2**64 - 2) + bits.astype(np.uint64),
        lambda bits: [int(bit) - 10**30 for bit in bits],
        lambda bits: np.datetime64("2026-01-01", "ns") + bits,
    ],
)
def test_long_integers_from_a_simulator_stay_apart(written):
    zeros, ones = outputs_of(lambda x, rng: written(x[:, 0].astype(int)))
    assert set((ones - zeros).ravel()) == {1}


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (
            lambda x, rng: 2**60 * rng.integers(2, size=len(x)) + np.arange(len(x)),
            "several columns",
        ),
        (lambda x, rng: np.where(x > 0, "01", "001"), "returned text"),
    ],
)
def test_outputs_that_doubles_would_merge_are_refused(sample, cause):
    with pytest.raises(ValueError, match=cause):
        outputs_of(sample)


def test_a_heavy_tail_may_reach_any_integer():
    y = np.vstack(outputs_of(lambda x, rng: rng.zipf(1.05, len(x)) + x[:, 0].astype(int)))
    assert (y.min(), y.max() > 2**53) == (1, True)


@pytest.mark.slow
def test_a_sign_detector_spends_its_budget():
    sign = lambda x, rng: np.sign(rng.normal(x, 10**-0.5))  # noqa: E731
    found = capbound.estimate(Channel.from_range(sign, **OPEN, cost=np.square, budget=1))
    error = stats.norm.sf(10**0.5)
    assert found.lower == pytest.approx(np.log(2) - stats.entropy([error, 1 - error]), abs=0.004)


@pytest.mark.parametrize(
    ("cost", "budget", "is_short"),
    [
        (lambda x: np.log1p(x**2), 1, True),
        (np.square, 1, False),
        (lambda x: np.abs(x) ** 0.5, 1, False),
        (lambda x: (x != 0) + x**2, 0.06, False),
    ],
)
def test_only_a_slowly_growing_cost_cuts_the_search_short(cost, budget, is_short):
    channel = Channel.from_range(lambda x, rng: x, **OPEN, cost=cost, budget=budget)
    assert Domain.searchable(channel, 24 * budget).is_short == is_short


@pytest.mark.slow
def test_a_logarithmic_cost():
    """A Cauchy input carries ln 4 through Cauchy noise, and is the best one under this cost."""
    limits = OPEN | {"cost": lambda x: np.log((25 + x**2) / 16), "budget": np.log(4)}
    found = capbound.estimate(
        Channel.from_range(lambda x, r: x + r.standard_cauchy(x.shape), **limits)
    )
    assert (found.lower, found.upper) == (pytest.approx(np.log(4), abs=0.02), None)
    assert "search_at_edge" in {warning.code for warning in found.warnings}
