"""False guarantees on tables with dependent rows or missing outputs, and needless refusals.

`python -m benchmarks.dependence` prints them. It runs a table's checks and its bound, without the
critic that `estimate_from_samples` trains beside them.
"""

from collections import Counter
from typing import Any

import numpy as np
from scipy.special import entr
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from capbound.estimators.tables.checks import correlated_rows, out_of_step
from capbound.estimators.tables.estimate import table_bound
from capbound.estimators.tables.groups import Rows

TABLES = 200
Table = tuple[Any, Any, float]  # inputs, outputs, and a rate that the channel can carry


def uniform(rng: np.random.Generator) -> tuple[int, Any]:
    """Return the size of an alphabet, and 1,000 to 50,000 inputs from it."""
    size = int(rng.choice([2, 2, 4, 8]))
    return size, rng.integers(size, size=int(10 ** rng.uniform(3, 4.7)))


def chain(up: float, down: float, rows: int, rng: np.random.Generator) -> Any:
    """Return a Markov chain on 0 and 1."""
    stays = rng.geometric([up, down], (int(4 * rows * min(up, down)) + 50, 2)).ravel()
    return np.resize((np.arange(len(stays)) % 2).repeat(stays.clip(max=rows)), rows)


def h(p: Any) -> Any:
    return entr(p) + entr(1 - p)


def bursts(rng: np.random.Generator) -> Table:
    """The additive noise is a Markov chain, so the capacity is ln M less its entropy rate."""
    (size, x), up, down = uniform(rng), 10 ** rng.uniform(-3, -1), 10 ** rng.uniform(-2, -0.3)
    entropy = (down * h(up) + up * h(down)) / (up + down)
    return x, (x + chain(up, down, len(x), rng)) % size, np.log(size) - entropy


def fading(rng: np.random.Generator) -> Table:
    """This is the Gilbert–Elliott channel, whose noise has its entropy from the forward filter."""
    (size, x), flips = uniform(rng), np.array([rng.uniform(0, 0.05), rng.uniform(0.1, 0.5)])
    up, down = 10 ** rng.uniform(-2.5, -1, 2)
    noise = rng.random(len(x) + 20_000) < flips[chain(up, down, len(x) + 20_000, rng)]
    bad, entropy = 0.5, 0.0
    for is_error in noise[len(x) :]:
        p = flips[0] + bad * (flips[1] - flips[0])
        bad *= flips[1] / p if is_error else (1 - flips[1]) / (1 - p)
        bad, entropy = up + bad * (1 - up - down), entropy + h(p) / 20_000
    return x, (x + noise[: len(x)]) % size, np.log(size) - entropy


def previous_input(rng: np.random.Generator) -> Table:
    """An earlier input shifts the output at times. The sender knows it, and takes it off."""
    (size, x), lag, share = uniform(rng), rng.choice([1, 1, 2, 3]), rng.uniform(0.6, 1)
    is_shifted = rng.random(len(x)) < share
    return x, (x + np.roll(x, lag) * is_shifted) % size, np.log(size) - h(share)


def transitions(rng: np.random.Generator) -> Table:
    """Only a change of the input can be misread."""
    (size, x), share = uniform(rng), rng.uniform(0.05, 0.5)
    is_error = (x != np.roll(x, 1)) & (rng.random(len(x)) < share)
    return x, (x + is_error) % size, np.log(size) - h(share * (1 - 1 / size))


def previous_output(rng: np.random.Generator) -> Table:
    """The channel sums its noisy inputs."""
    (size, x), share = uniform(rng), rng.uniform(0, 0.3)
    return x, np.cumsum(x + (rng.random(len(x)) < share)) % size, np.log(size) - h(share)


def missing(rng: np.random.Generator) -> Table:
    """The first input, which may be rare, loses some outputs. That tells of the input."""
    size, x = uniform(rng)
    x = np.where((x == 0) & (rng.random(len(x)) < rng.choice([0, 0.97])), 1, x)
    lost, kept = 10 ** rng.uniform(-3, 0) * (np.arange(size) == 0), rng.choice([0, 0.9])
    y = np.where(rng.random(len(x)) < kept, x, rng.integers(size, size=len(x)))
    W = np.column_stack([(kept * np.eye(size) + (1 - kept) / size) * (1 - lost[:, None]), lost])
    return x, np.where(rng.random(len(x)) < lost[x], np.nan, y), capbound.blahut_arimoto(W).lower


def independent(rng: np.random.Generator) -> Table:
    """A random matrix, often with rare outputs. The inputs are shuffled, sorted or in turn."""
    size, x = uniform(rng)
    x = [x, np.sort(x), np.arange(len(x)) % size][rng.integers(3)]
    W = rng.dirichlet(np.full(rng.integers(2, 30), 10 ** rng.uniform(-1.5, 1)), size)
    y = (rng.random((len(x), 1)) > W.cumsum(axis=1)[x]).sum(axis=1)
    return x, y, capbound.blahut_arimoto(W).lower


DEPENDENT = (bursts, fading, previous_input, transitions, previous_output, missing)


def outcome(table: Table, rng: np.random.Generator) -> str:
    """Missing outputs are dropped, which is the answer that could do harm."""
    rows = Rows.from_arrays(*table[:2], None, "drop")
    labels, places = rows.labels(), rows.x.index.to_numpy()
    if (
        rows.lost
        or out_of_step(labels, rows.y, places, rng)
        or correlated_rows(labels, rows.y, rng)
    ):
        return "withheld"
    return "true" if table_bound(rows, np.zeros(labels.max() + 1)) >= table[2] - 1e-6 else "false"


if __name__ == "__main__":
    counts = {kind: Counter[str]() for kind in (*DEPENDENT, independent)}
    with threadpool_limits(1):
        for seed in range(2 * TABLES):
            kind = DEPENDENT[seed % len(DEPENDENT)] if seed < TABLES else independent
            rng = np.random.default_rng([7, seed])
            counts[kind][outcome(kind(rng), rng)] += 1
    heads = ["withheld", "true", "false"]
    lines = [
        [k.__name__.replace("_", " "), *(n[head] for head in heads)] for k, n in counts.items()
    ]
    print_table(["Tables", *(head.capitalize() for head in heads)], lines)
