"""Runs under a cap. `python -m benchmarks.caps [PART]...` prints Markdown tables.

The parts are coverage, methods, seconds, sizes and ranges.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

import capbound
from benchmarks import links
from benchmarks.markdown import print_table, upper_of
from benchmarks.trust import Map, covers
from benchmarks.zoo import BlackBox, Sample, zoo
from capbound import process

CAP, SECONDS = 50_000, 10


@dataclass
class Counted:
    sample: Sample
    speed: float = np.inf  # outputs a second
    rows: int = 0

    def __call__(self, x: Any, rng: np.random.Generator) -> Any:
        self.rows += x[..., 0].size
        time.sleep(x[..., 0].size / self.speed)
        return self.sample(x, rng)


def counted(box: BlackBox, speed: float = np.inf) -> tuple[capbound.Channel, Counted]:
    simulator = Counted(box.sample, speed)
    return capbound.Channel.from_function(simulator, box.inputs, box.cost, box.budget), simulator


def coverage_trial(seed: int) -> tuple[bool, float, int]:
    boxes = [box for name, box in zoo().items() if not name.startswith(("complex", "two outputs"))]
    channel, simulator = counted(box := boxes[seed % len(boxes)])
    return (
        *covers(capbound.estimate(channel, seed=seed, max_samples=CAP), box.capacity()),
        simulator.rows,
    )


def coverage(run: Map) -> None:
    """The scalar black boxes in turn, each run with its own seed."""
    held, widths, rows = zip(*run(coverage_trial, range(100)), strict=True)
    row = [len(held), sum(held), f"{np.median(widths):.3f}", f"{max(widths):.3f}", f"{max(rows):,}"]
    print_table(["Runs", "Interval holds", "Median width", "Widest", "Most samples"], [row])


def errors(result: capbound.Result, truth: float) -> list[str]:
    sides = [
        "" if side is None else f"{side - truth:+.3f}" for side in (result.lower, result.upper)
    ]
    return [*sides, " ".join(warning.code for warning in result.warnings)]


def methods_trial(case: tuple[str, int]) -> list[Any]:
    method, cap = case
    if method == "memory":
        link, truth, *_ = links.centred_filter()
        channel: Any = link.called_through(lambda sample, x, rng: simulator(x, rng))
        simulator = Counted(link.sample)
    else:
        box = zoo()["Laplace noise, power limit"]
        (channel, simulator), truth = counted(box), box.capacity()
    result = capbound.estimate(channel, method, 1, max_samples=cap)
    return [method, f"{cap:,}", f"{simulator.rows:,}", *errors(result, truth)]


def methods(run: Map) -> None:
    cases = [(m, cap) for m in ("mixture", "ndt", "memory") for cap in (CAP, 1_500_000)]
    header = ["Method", "max_samples", "Drawn", "Error of lower", "of upper", "Warnings"]
    print_table(header, run(methods_trial, cases))


def seconds_trial(case: tuple[str, float, float]) -> list[Any]:
    method, speed, cap = case
    box = zoo()["Laplace noise, power limit"]
    channel, start = counted(box, speed)[0], time.perf_counter()
    result = capbound.estimate(channel, method, 1, max_seconds=cap)
    taken = time.perf_counter() - start
    return [method, f"{speed:,.0f}", cap, f"{taken:.0f}", *errors(result, box.capacity())]


def seconds(run: Map) -> None:
    cases = [
        ("mixture", 500, 30),
        ("mixture", 20_000, 30),
        ("mixture", 1e9, 5),
        ("ndt", 20_000, 30),
    ]
    header = ["Method", "Outputs a second", "max_seconds", "Taken", "Error of lower", "of upper"]
    print_table([*header, "Warnings"], run(seconds_trial, cases))


def sizes_trial(case: tuple[str, int, int, float]) -> list[Any]:
    method, inputs, columns, speed = case
    simulator = Counted(lambda x, rng: rng.normal(x * np.ones(columns), 3 / inputs), speed)
    grid = np.linspace(-1, 1, inputs)
    channel = capbound.Channel.from_function(simulator, grid, input_range=(-1, 1))
    import torch  # noqa: F401 (loaded before the clock starts)

    row, start = [method, f"{inputs:,}", columns, f"{speed:,.0f}"], time.perf_counter()
    try:
        capbound.estimate(channel, method, 1, max_seconds=SECONDS)
    except ValueError:
        return [*row, "refused"]
    return [*row, f"{time.perf_counter() - start:.1f}"]


def counts(x: Any, rng: np.random.Generator) -> Any:
    return rng.poisson(x + 1)


def repeated(noise: str, columns: int) -> Any:
    return lambda x, rng: getattr(rng, noise)(x * np.ones(columns), 0.2)


def squared(x: Any) -> Any:
    return (x**2).sum(axis=1)


# Their models or their output laws are slow to evaluate.
RANGES = {
    "1 input, 30 Laplace columns": (repeated("laplace", 30), -1, 1, {}),
    "the same, with a power limit": (
        repeated("laplace", 30),
        -np.inf,
        np.inf,
        {"cost": squared, "budget": 0.2},
    ),
    "1 input, 8 counts": (lambda x, rng: counts(x * np.ones(8), rng), 0, 10, {}),
    "2 inputs, 16 counts": (lambda x, rng: counts(x @ np.ones((2, 16)), rng), [0, 0], 10, {}),
    "4 inputs, 4 counts": (counts, [0] * 4, 10, {}),
    "the same, with a budget": (counts, [0] * 4, np.inf, {"cost": squared, "budget": 40}),
    "a cube in 8 columns": (repeated("normal", 8), [-0.4] * 8, 0.4, {}),
}


def ranges_trial(name: str) -> list[Any]:
    sample, low, high, limits = RANGES[name]
    channel = capbound.Channel.from_range(sample, low, high, **limits)
    import torch  # noqa: F401 (loaded before the clock starts)

    start = time.perf_counter()
    result = capbound.estimate(channel, seed=1, max_seconds=SECONDS)
    return [
        name,
        f"{time.perf_counter() - start:.1f}",
        f"{result.lower:.2f}",
        f"{upper_of(result):.2f}",
    ]


def ranges(run: Map) -> None:
    print_table(["Channel", f"Seconds, of {SECONDS}", "lower", "upper"], run(ranges_trial, RANGES))


def sizes(run: Map) -> None:
    """Large channels, whose work is capbound's and not the simulator's."""
    shapes = [(16, 6), (16, 30), (16, 200), (256, 2), (1024, 1), (4096, 1)]
    cases = [(method, *shape, 1e9) for method in ("mixture", "ndt") for shape in shapes]
    cases += [("mixture", *shape, 20_000) for shape in ((16, 30), (256, 1))]
    cases += [("continuous", 16, columns, 1e9) for columns in (1, 6, 30)]
    header = ["Method", "Inputs", "Columns", "Outputs a second", f"Seconds, of {SECONDS}"]
    print_table(header, run(sizes_trial, cases))


if __name__ == "__main__":
    process.prepare()
    parts = {part.__name__: part for part in (coverage, methods, seconds, sizes, ranges)}
    with ProcessPoolExecutor(process.cores()) as pool:
        for name in sys.argv[1:] or parts:
            parts[name](pool.map)
