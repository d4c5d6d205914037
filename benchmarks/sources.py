"""Recordings whose inputs have random laws and structures: `python -m benchmarks.sources [SEED]`.

No rate may exceed the input's entropy rate, or the channel's capacity, without a warning.
"""

import multiprocessing
import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.special import entr

import capbound
from benchmarks.markdown import print_table
from capbound import process

ROWS, RECORDINGS = 12_000, 100
SLACK = 0.002  # nats, beside three standard errors

Input = tuple[Any, float]  # the rows, and their entropy rate in nats
Generator = np.random.Generator


def alphabet(rng: Generator, most: int = 16) -> Any:
    size = rng.choice([size for size in (2, 3, 4, 8, 16) if size <= most])
    square = (np.arange(4)[:, None] + 1j * np.arange(4)).ravel() - 1.5 - 1.5j
    line, circle = np.arange(size) - (size - 1) / 2, np.exp(2j * np.pi * np.arange(size) / size)
    return square if size == 16 else (line, circle)[rng.integers(2)]


def shaped(rng: Generator) -> Input:
    points = alphabet(rng)
    p = rng.dirichlet(np.full(len(points), 2.0))
    return rng.choice(points, ROWS, p=p), entr(p).sum()


def turning(rng: Generator) -> Input:
    """As π/2-BPSK and π/4-QPSK do; or by an angle with no short period."""
    size, period = rng.choice([2, 4, 8]), rng.choice([2, 2, 3, 5, 40, np.pi])
    places = rng.integers(size, size=ROWS) + np.arange(ROWS) / period
    return np.exp(2j * np.pi * places / size), np.log(size)


def loaded(rng: Generator) -> Input:
    """Each place of a period, or each part of the recording, has its own share of the points."""
    points, count = alphabet(rng), rng.choice([2, 3, 8, 50, 120])
    sizes = np.append(len(points), rng.integers(1, len(points) + 1, count - 1))
    sizes = sizes[(np.arange(ROWS) % count, np.arange(ROWS) * count // ROWS)[rng.integers(2)]]
    return points[rng.integers(sizes)], np.log(sizes).mean()


def pulse_position(rng: Generator) -> Input:
    slots, guard = rng.choice([3, 4, 8, 16, 32, 64]), rng.choice([0, 0, 2])
    x = np.eye(slots, slots + guard)[rng.integers(slots, size=ROWS // (slots + guard))]
    return x.ravel()[rng.integers(slots) :], np.log(slots) / (slots + guard)


def block_code(rng: Generator) -> Input:
    points, length = alphabet(rng, 4), rng.integers(3, 9)
    size = rng.integers(2, min(len(points) ** length // 2, 200) + 1)
    numbers = rng.choice(len(points) ** length, size, replace=False)
    words = numbers[:, None] // len(points) ** np.arange(length) % len(points)
    return points[words[rng.integers(size, size=ROWS // length)].ravel()], np.log(size) / length


def parity(rng: Generator) -> Input:
    points, length = alphabet(rng, 4), rng.integers(3, 7)
    data = rng.integers(len(points), size=(ROWS // length, length - 1))
    x = points[np.c_[data, data.sum(axis=1) % len(points)].ravel()]
    return x, np.log(len(points)) * (length - 1) / length


def markov(rng: Generator) -> Input:
    """Steps from one symbol to the next are independent, but not uniform."""
    points = alphabet(rng)
    p = rng.dirichlet(np.full(len(points), 0.7)) * 0.9 + 0.1 / len(points)
    return points[rng.choice(len(p), ROWS, p=p).cumsum() % len(p)], entr(p).sum()


def prefixed(rng: Generator) -> Input:
    """A block's end is also sent before it."""
    points, length = alphabet(rng), rng.choice([16, 64, 500])
    prefix = length // rng.choice([1, 4, 8])
    blocks = rng.choice(points, (ROWS // (length + prefix), length))
    x = np.c_[blocks[:, -prefix:], blocks].ravel()
    return x, np.log(len(points)) * length / (length + prefix)


def often_zero(rng: Generator) -> Input:
    values = rng.normal(size=(ROWS, 2)) @ [1, 1j * rng.integers(2)]
    return np.real_if_close(values * (rng.random(ROWS) < rng.uniform(0.03, 0.8))), np.inf


def clipped(rng: Generator) -> Input:
    return rng.standard_t(rng.choice([3, 30]), ROWS).clip(
        *np.sort(rng.normal(size=2) + np.array([-1, 1]))
    ), np.inf


KINDS: list[Callable[[Generator], Input]] = [
    shaped, turning, loaded, pulse_position, block_code, parity, markov, prefixed, often_zero,
    clipped,
]  # fmt: skip


def recording(seed: int) -> tuple[Any, Any, float, float]:
    """x and y, the entropy rate, and the capacity at the input's variance."""
    rng = np.random.default_rng(seed)
    x, entropy = KINDS[seed % len(KINDS)](rng)
    snr, is_complex = 10 ** rng.uniform(0.3, 2.2), np.iscomplexobj(x)
    noise = rng.normal(size=(len(x), 2)) @ ([0.5**0.5, 0.5**0.5 * 1j] if is_complex else [1, 0])
    return x, x + noise * x.std() / snr**0.5, entropy, np.log1p(snr) * (1 + is_complex) / 2


def outcome(seed: int) -> str:
    x, y, entropy, capacity = recording(seed)
    try:
        found = capbound.rate_from_samples(x, y, seed)
    except ValueError:
        return "Refused"
    if found.rate is None:
        return "Withheld"
    least = (found.rate - 3 * found.rate_se - SLACK) / (found.samples_per_symbol or 1)
    if least <= min(entropy, capacity):
        return "Within both limits"
    is_warned = {"structured_input", "coloured_input"} & {each.code for each in found.warnings}
    return "Above, with a warning" if is_warned else "Above, in silence"


if __name__ == "__main__":
    process.prepare()
    first = int(sys.argv[1]) if sys.argv[1:] else 2000
    seeds, found = range(first, first + RECORDINGS), defaultdict(list)
    with ProcessPoolExecutor(process.cores(), multiprocessing.get_context("spawn")) as pool:
        for seed, each in zip(seeds, pool.map(outcome, seeds), strict=True):
            found[KINDS[seed % len(KINDS)].__name__].append(each)
    heads = [
        "Within both limits",
        "Above, with a warning",
        "Above, in silence",
        "Withheld",
        "Refused",
    ]
    print_table(["Input", *heads], ([kind, *map(own.count, heads)] for kind, own in found.items()))
