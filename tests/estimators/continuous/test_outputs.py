"""A common offset or a redundant column changes no capacity."""

import numpy as np
import pytest

import capbound
from capbound import Channel
from capbound.estimators.continuous.space import needed_columns
from tests.estimators.continuous.test_brackets import QUICK, brackets

CAPACITY = 1.7583  # of Gaussian noise, on a range of 20 deviations


def sent_and_arrived(x, rng):
    sent = rng.normal(43_200, 10_000, x.shape)  # the quick model is one Gaussian
    return np.c_[sent, sent + 0.02 * rng.normal(x, 0.05)]


def in_decibels_too(x, rng):
    y = np.exp(2 * rng.normal(x, 0.05))
    return np.c_[y, 10 * np.log10(y)]


@pytest.mark.parametrize("seed", range(10))
def test_monotone_functions_of_a_column_are_dropped_wherever_they_stand(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 500))
    y, order = np.c_[a, np.round(a), np.sign(a), np.ones(500), b, -np.exp(b)], rng.permutation(6)
    assert sorted(order[needed_columns(y[:, order])]) in ([0, 4], [0, 5])


def test_columns_that_differ_in_one_row_are_both_kept():
    a = np.arange(1000) % 2 * 1.0
    assert needed_columns(np.c_[a, np.append(a[:-1], 2)]) == [1]  # it tells the first, too
    assert needed_columns(np.c_[a, np.append(a[:-1], 0)]) == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("sample", [sent_and_arrived, in_decibels_too])
def test_the_capacity_is_that_of_the_plain_form(sample):
    brackets(capbound.estimate(Channel.from_range(sample, 0, 1), settings=QUICK), CAPACITY, 0.05)
