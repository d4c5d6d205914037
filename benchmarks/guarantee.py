"""The coverage and the excess of `guaranteed_upper`. `python -m benchmarks.guarantee` prints them.

It calls the bound alone, without the critic that `estimate_from_samples` trains beside it.
"""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from benchmarks.zoo import cells
from capbound.core.guarantee import guaranteed_upper

TABLES, SIZES = 2000, (100, 1000, 10_000, 1_000_000)
EIGHT = {
    "quantised AWGN": cells(stats.norm(np.arange(8)[:, None], 0.7), np.arange(7) + 0.5),
    "symmetric": 0.7 * np.eye(8) + 0.3 / 8,
    "random": np.random.default_rng(0).dirichlet(np.ones(8), 8),
    "no capacity": np.full((8, 8), 1 / 8),
}


def bound(W: Any, counts: Any, over_budget: Any, rng: np.random.Generator) -> float:
    y = np.concatenate([rng.choice(len(row), n, p=row) for row, n in zip(W, counts, strict=True)])
    return guaranteed_upper(np.arange(len(W)).repeat(counts), y[:, None], over_budget)


def trial(seed: int, most: int = 100_000) -> tuple[bool, bool]:
    """Whether the bound holds, and whether the capacity of the table's frequencies would have.

    In half of the tables, each input has an output of its own that is seen a few times, or never.
    A third have groups of unequal size, and a third a budget.
    """
    rng = np.random.default_rng([5, seed])
    n, outputs = rng.integers(2, 13), rng.integers(2, 30)
    sizes = np.exp(rng.uniform(np.log(20), np.log(most), n if seed % 3 == 0 else 1))
    counts = np.broadcast_to(sizes.astype(int), n)
    W = rng.dirichlet(np.full(outputs, 10 ** rng.uniform(-1.5, 1)), n)
    W += (W[0] - W) * rng.choice([0, rng.random(), 1])
    rare = seed % 2 * 10 ** rng.uniform(-1, 1) / counts
    W = np.hstack([W * (1 - rare[:, None]), np.diag(rare)])
    cost = rng.random(n)
    budget = np.quantile(cost, 0.3 if seed % 3 == 1 else 1)
    capacity = capbound.blahut_arimoto(W, cost, budget).lower
    seen = rng.multinomial(counts, W) / counts[:, None]
    plain = capbound.blahut_arimoto(seen, cost, budget).upper
    return bound(W, counts, cost - budget, rng) >= capacity - 1e-9, plain >= capacity - 1e-9


def excess(W: Any, rows: int, seed: int) -> float:
    found = bound(W, [rows] * len(W), np.zeros(len(W)), np.random.default_rng(seed))
    return found - capbound.blahut_arimoto(W).lower


if __name__ == "__main__":
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        held = np.sum(list(pool.map(trial, range(TABLES), chunksize=20)), axis=0)
    print_table(["Tables", "The bound holds", "The frequencies' capacity holds"], [[TABLES, *held]])
    rows = (
        [name, *(f"{max(excess(W, size, seed) for seed in range(5)):.4f}" for size in SIZES)]
        for name, W in EIGHT.items()
    )
    print_table(["8 × 8 channel", *(f"{size:,} rows an input" for size in SIZES)], rows)
