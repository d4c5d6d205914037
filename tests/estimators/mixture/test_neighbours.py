"""The estimators' parts, each against a second route."""

import numpy as np
import pytest

from capbound.estimators.mixture.classifier import neighbour_information


def test_neighbours_read_just_under_the_information():
    rng = np.random.default_rng(0)
    v = rng.random((2, 20_000, 1)) + np.array([0, 0.5])[:, None, None]
    assert neighbour_information(v, rng).mean() == pytest.approx(np.log(2) / 2, abs=0.01)
