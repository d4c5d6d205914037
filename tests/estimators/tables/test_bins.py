"""Bins are warned of if, and only if, they merge inputs that the output tells apart."""

import numpy as np
import pytest

import capbound
from capbound.estimators.tables.checks import coarse_bins


def is_warned(x, y, bins=10):
    ranks = np.unique(x, return_inverse=True)[1]
    labels, finer = (ranks * n // (ranks.max() + 1) for n in (bins, 4 * bins))
    return bool(coarse_bins(labels, [ranks, finer], y[:, None] + 0.0, np.random.default_rng(0)))


@pytest.mark.parametrize("repeats", [1, 6, 300])
def test_only_what_a_bin_hides_is_warned_of(repeats):
    rng = np.random.default_rng(repeats)
    x = rng.permutation(np.repeat(np.arange(12_000 // repeats), repeats))
    place, noise = 10 * x / (x.max() + 1), rng.standard_cauchy(len(x))
    assert is_warned(x, 10 * place + noise)
    assert is_warned(x, noise * (1 + 9 * (place % 1 < 0.5)))
    assert is_warned(x, x % 2) == (repeats > 1)
    assert not is_warned(x, 100 * np.floor(place) + noise)
    assert not is_warned(x, rng.random(len(x)) < 0.1)


def test_bins_that_hide_a_secrets_last_bit():
    x = np.random.default_rng(0).permutation(np.repeat(np.arange(300), 6))
    with pytest.warns(UserWarning, match="3 bins|a bin mixes inputs") as told:
        found = capbound.estimate_from_samples(x, x % 2, bins=3, settings={"max_steps": 50})
    assert "3 bins" in str(told[0].message)
    assert "coarse_bins" in {warning.code for warning in found.warnings}
