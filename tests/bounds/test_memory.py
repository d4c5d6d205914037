"""The baselines with memory, against published and independently computed values."""

from math import log

import pytest

from capbound.bounds.known import known_values


def known(channel, snr_db, feedback=False):
    return known_values(channel, {}, snr_db, feedback)


@pytest.mark.parametrize(
    ("channel", "snr_db", "feedback", "nats"),
    [
        ("ma1", -10, False, 0.099640),
        ("ma1", 0, True, 0.546191),  # Kim 2006
        ("ar1", 10, False, 1.213874),
        ("ar1", -10, True, 0.095925),  # Kim 2010
        ("trapdoor", None, True, 0.694242 * log(2)),  # Permuter et al. 2008
        ("ising", None, True, 0.575522 * log(2)),  # Elishco and Permuter 2014
        ("post", None, False, 0.321928 * log(2)),  # Permuter et al. 2014
    ],
)
def test_capacities(channel, snr_db, feedback, nats):
    values = known(channel=channel, snr_db=snr_db, feedback=feedback)
    assert values[:2] == pytest.approx((nats, nats), abs=2e-6)
    assert values.true_independent < nats


@pytest.mark.parametrize(
    ("channel", "snr_db", "bits"),
    [("dicode", 0, 0.443), ("epr4", 0, 0.424), ("gilbert_elliott", None, 0.3357)],
)
def test_the_forward_recursion(channel, snr_db, bits):
    assert known(channel=channel, snr_db=snr_db).true_independent / log(2) == pytest.approx(
        bits, abs=0.003
    )
