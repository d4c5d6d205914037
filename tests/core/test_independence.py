import numpy as np
import pytest

from benchmarks import dependence as tables
from capbound.core.independence import dependence

ROWS = 10_000
X, U = np.random.default_rng(0).integers(2, size=ROWS), np.random.default_rng(1).random(ROWS)


def chain(up, down):
    return tables.chain(up, down, ROWS, np.random.default_rng(2))


@pytest.mark.parametrize(
    "y",
    [
        X ^ chain(0.005, 0.05),
        X ^ chain(0.002, 0.2),  # 1% of errors
        X ^ (np.linspace(0.02, 0.2, ROWS) > U),  # a drift that no single lag shows
        X ^ np.roll(X, 1),
        X ^ np.roll(X, 1) ^ np.roll(X, 2),
        X ^ (np.roll(X, 1) != X) * (U < 0.15),
        np.cumsum(X) % 2,
        X + (U - 0.5) * (1 + chain(0.01, 0.01)),
    ],
)
def test_dependence_is_found(y):
    rng = np.random.default_rng(3)
    assert dependence(X, y[:, None], rng)
    assert not dependence(X[order := rng.permutation(ROWS)], y[order, None], rng)


def test_independent_rows_pass_in_any_order_and_with_rare_errors():
    alarms = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        x = np.arange(rows := int(10 ** rng.uniform(2, 3.5))) % rng.choice([2, 4, rows // 5])
        x = [x, np.sort(x), rng.permutation(x)][seed % 3]
        y = [x + (rng.random(rows) < 4 / rows), rng.normal(x)][seed % 2]
        alarms += bool(dependence(x, y[:, None], rng))
    assert alarms <= 2  # 0.12 are expected at most


@pytest.mark.parametrize("kind", tables.DEPENDENT)
def test_a_guarantee_is_true_or_withheld(kind):
    rngs = [np.random.default_rng(seed) for seed in range(3)]
    assert "false" not in [tables.outcome(kind(rng), rng) for rng in rngs]
