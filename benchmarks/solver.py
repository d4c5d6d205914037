"""Blahut–Arimoto, beside the textbook iteration. `python -m benchmarks.solver` prints a table."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from benchmarks.speed import in_scalar_points
from benchmarks.zoo import cells

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-6)
TIMED, PATIENCE = 0.05, 4.0  # seconds of the textbook iteration: the least, and the most


def textbook(W: Any, tol: float) -> None:
    """Blahut (1972), with his stopping rule, and the rows' entropies computed once."""
    logs, end = W.copy(), time.process_time() + PATIENCE
    if sparse.issparse(W):
        logs.data = np.log(W.data)
    else:
        logs = np.log(np.maximum(W, 1e-300))
    own, p = (W * logs).sum(axis=1), np.full(W.shape[0], 1 / W.shape[0])
    while time.process_time() < end:
        divergences = own - W @ np.log(p @ W + 1e-300)
        if divergences.max() - p @ divergences <= tol:
            return
        p = np.maximum(p * np.exp(divergences - divergences.max()), 1e-100)  # subnormals are slow
        p /= p.sum()


def gaussian(inputs: int, outputs: int, peak: float) -> Any:
    x = np.linspace(-peak, peak, inputs)[:, None]
    return cells(stats.norm(x), np.linspace(-peak - 4, peak + 4, outputs - 1))


def scattered(inputs: int, outputs: int, rng: np.random.Generator) -> Any:
    """Five outputs for each input."""
    places = np.arange(inputs).repeat(5), rng.integers(outputs, size=5 * inputs)
    return sparse.csr_array((rng.dirichlet(np.ones(5), inputs).ravel(), places), (inputs, outputs))


def matrices() -> Iterator[tuple[str, Any]]:
    rng = np.random.default_rng(0)
    for n, m in ((2048, 32), (4096, 64), (300, 300), (2000, 2000), (64, 20_000)):
        yield f"{n:,} × {m:,}, Gaussian", gaussian(n, m, 8)
        yield f"{n:,} × {m:,}, random", rng.dirichlet(np.full(m, 0.3), n)
    yield "4,000 × 4,000, symmetric", 0.9 * np.eye(4000) + 0.1 / 4000
    for n, m in ((2000, 2000), (20_000, 500), (20_000, 20_000)):
        yield f"{n:,} × {m:,}, sparse", scattered(n, m, rng)


def seconds(solve: Callable[..., Any], W: Any, tol: float) -> float:
    start = time.process_time()
    solve(W, tol=tol)
    return time.process_time() - start


def row(name: str, W: Any) -> list[str]:
    ours = [seconds(capbound.blahut_arimoto, W, tol) for tol in TOLERANCES]
    theirs = [seconds(textbook, W, tol) for tol in TOLERANCES]
    ratios = [
        "" if b < TIMED else f"{'under ' * (b >= PATIENCE)}{a / b:.2f}"
        for a, b in zip(ours, theirs, strict=True)
    ]
    return [name, *ratios, in_scalar_points(ours[-1])]


if __name__ == "__main__":
    header = ["Matrix", *(f"Ratio at {tol:g}" for tol in TOLERANCES), "Scalar points, at 1e-06"]
    with threadpool_limits(1):
        print_table(header, (row(*each) for each in matrices()))
