"""The best combination of output columns, the test of its sufficiency, and its normal score."""

import numpy as np
import pytest
from scipy.stats import spearmanr

import capbound
from benchmarks.coordinates import draw
from capbound import Channel
from capbound.estimators.continuous.frames import (
    MAX_LOST,
    Plain,
    Scored,
    best_combination,
    lost_information,
)
from capbound.estimators.continuous.space import needed_columns
from capbound.estimators.inputs.domain import Domain
from tests.estimators.continuous.test_brackets import QUICK, brackets, codes

ROWS = 2**15
MIXING = np.array([[1, 0.5, -1], [2, 1, 1], [-1, 3, 0.5]])
# The second column, given x, the first column's noise, and noise of its own
TELLING = {
    "a second look": lambda x, noise, own: x + 2 * own,
    "the size of the noise": lambda x, noise, own: np.abs(noise) + 0.1 * own,
    "the input in its spread": lambda x, noise, own: np.exp(x / 2) * own,
}
SILENT = {
    "useless": lambda x, noise, own: own / np.abs(np.roll(own, 1)),
    "redundant": lambda x, noise, own: (x + noise) ** 3,
    "a noisy copy": lambda x, noise, own: x + noise + own,
}


def with_a_second_column(second, seed=0):
    rng = np.random.default_rng(seed)
    x, (noise, own) = rng.uniform(-3, 3, ROWS).round(1), rng.normal(size=(2, ROWS))
    y = np.c_[x + noise, second(x, noise, own)]
    return lost_information(x, y, y[:, 0], rng)


@pytest.mark.parametrize("seed", range(2000, 2008))
def test_under_random_maps_the_combination_is_monotone_in_the_plain_output(seed):
    drawn = draw(seed)
    x = np.random.default_rng(0).uniform(-drawn.peak, drawn.peak, (ROWS, 1))
    plain, y = (sample(x, np.random.default_rng(1)) for sample in (drawn.plain, drawn.mapped))
    y = y[:, needed_columns(y)]
    t = (y - np.median(y, axis=0)) @ best_combination(x[:, 0], y) if y.shape[1] > 1 else y[:, 0]
    assert abs(spearmanr(t, plain[:, 0])[0]) > 0.995


@pytest.mark.parametrize("name", TELLING)
def test_a_column_that_tells_more_is_seen(name):
    assert with_a_second_column(TELLING[name]) > 3 * MAX_LOST


@pytest.mark.parametrize("name", SILENT)
def test_a_column_that_tells_no_more_loses_nothing(name):
    assert abs(with_a_second_column(SILENT[name])) < MAX_LOST


def test_the_score_rises_beyond_what_was_seen_and_a_bend_leaves_it_as_it_is():
    rng, domain = np.random.default_rng(0), Domain.of(Channel.from_range(lambda x, rng: x, -1, 1))
    x = rng.uniform(-1, 1, (512, 1))
    y, line = rng.normal(x[:, None], size=(512, 64, 1)), np.linspace(-30, 30, 601)[None, :, None]
    plain, bent = (
        Scored(Plain(domain, x, bend(y)), x, bend(y)).outputs(x, bend(line)).flatten().numpy()
        for bend in (np.positive, lambda y: y**3 + y)
    )
    assert min(np.diff(plain).min(), np.diff(bent).min()) > 0
    assert bent[270:331] == pytest.approx(plain[270:331], abs=0.01)


def on_a_curved_surface(x, rng):
    y = rng.normal(x, 0.05)
    return np.c_[y, np.tanh(4 * y - 2), rng.random(y.shape)] @ MIXING


def two_looks_on_a_curved_surface(x, rng):
    first, second = rng.normal(x, 0.05), x + rng.uniform(-0.1, 0.1, x.shape)
    return np.c_[first, np.tanh(4 * first - 2), second] @ MIXING


@pytest.mark.slow
def test_an_output_on_a_curved_surface_has_its_plain_capacity_and_says_that_it_was_reduced():
    settings = QUICK | {"samples": 2_000_000, "components": 4}
    result = capbound.estimate(Channel.from_range(on_a_curved_surface, 0, 1), settings=settings)
    brackets(result, 1.7583, 0.1)
    assert "reduced_output" in codes(result)


@pytest.mark.slow
def test_an_output_that_no_combination_holds_is_kept_whole():
    channel = Channel.from_range(two_looks_on_a_curved_surface, 0, 1)
    found = codes(capbound.estimate(channel, settings=QUICK))
    assert ("poor_model" in found, "reduced_output" in found) == (True, False)
