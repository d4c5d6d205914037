"""The difference of two nearly equal columns is recovered, and other columns are left alone."""

import numpy as np
import pytest

from capbound.core.coordinates import Residuals


@pytest.mark.parametrize("seed", range(20))
def test_a_signal_under_a_common_offset_gets_a_column_of_its_own(seed):
    rng = np.random.default_rng(seed)
    signal, offset = rng.normal(size=3000), 10 ** rng.uniform(2, 9) * rng.random(3000)
    outliers = (rng.random(3000) < 0.1) * rng.standard_cauchy(3000) * offset.std()
    y = np.c_[offset, offset + signal + outliers] @ rng.normal(size=(2, 2)) + 1e6
    residuals, plain = Residuals(y), outliers == 0
    assert abs(np.corrcoef(residuals(y)[plain, 1], signal[plain])[0, 1]) > 0.99
    assert np.allclose(np.tril(residuals.matrix), np.eye(2))  # so it is one-to-one


def test_columns_that_differ_are_not_touched():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(2000, 2))
    y = np.c_[z[:, 0], z.sum(axis=1), rng.poisson(0.05, 2000), np.ones(2000), rng.random(2000)]
    assert np.array_equal(Residuals(y)(y), y)
    assert np.array_equal(Residuals(z[:3])(z), z)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("seed", range(10))
def test_an_exact_combination_does_not_become_a_column_of_rounding_errors(seed, dtype):
    rng = np.random.default_rng(seed)
    z = rng.normal(rng.normal(), size=(1000, 2)).astype(dtype)
    y = np.c_[z, z[:, 0], z @ rng.normal(size=2).astype(dtype) + dtype(3)].astype(float)
    assert Residuals(y).is_identity
