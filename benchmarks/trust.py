"""Can the answers be trusted? `python -m benchmarks.trust [PART]...` prints Markdown tables.

The parts are coverage, stress, black_boxes, tables, warnings and columns.
The truth comes from quadrature.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks import alarms
from benchmarks.markdown import print_table, upper_of
from benchmarks.zoo import cells, zoo
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.schema import check
from capbound.runs.builtin import Family

Map = Callable[..., Iterable[Any]]
Case = tuple[str, str, float, dict[str, Any]]  # method, channel, level, settings

DEFAULTS = check({})
SCALAR = {"awgn": (0, 11), "awgn_peak": (0, 11), "optical": (-2, 14)}
CHEAP = {"samples": 200_000, "steps": 60, "grid_check.max_steps": 1, "grid_check.samples": 2000}
MARGIN = 0.03

STARVED = {"steps": 5, "pretraining": 5, "tuning": 2, "max_tuning": 6}
HARD = [("awgn", 11), ("awgn_peak", 18), ("optical", 14)]
STRESS: dict[str, list[Case]] = {
    "starved training": [
        *(("mixture", c, s, {"max_steps": n}) for c, s in HARD for n in (1, 10, 30, 80)),
        *(("mixture", c, s, {"learning_rate": 1e-5, "max_steps": 450}) for c, s in HARD),
        *(("ndt", c, s, STARVED | {"steps": n}) for c, s in HARD for n in (5, 60)),
    ],
    "weak critic": [
        *(
            (m, c, s, {"features": 1, "frequencies": 0})
            for c, s in HARD
            for m in ("mixture", "ndt")
        ),
        ("mixture", "nlpn", 0, {"frequencies": 0, "max_steps": 450, "samples": 600_000}),
    ],
    "few samples": [
        *(("mixture", c, s, {"samples": n}) for c, s in HARD for n in (300, 3000, 30_000)),
        *(("ndt", c, s, {"samples": 3000, "steps": 200}) for c, s in HARD),
    ],
    "high SNR": [
        *(("mixture", "awgn", s, {}) for s in (16, 18, 20, 30)),
        *(("mixture", "awgn_peak", s, {}) for s in (26, 28, 30.0103, 40)),
        *(("mixture", "optical", s, {}) for s in (16, 17, 22)),
        ("ndt", "awgn_peak", 30.0103, {}),
        *(("mixture", "nlpn", p, {"samples": 600_000}) for p in (-7.5, -5, 0)),
    ],
    "coarse grid": [
        *(("mixture", c, s, {"inputs": n}) for c, s in HARD for n in (3, 4, 6, 8)),
        *(("mixture", "awgn", 10, {"extent": e}) for e in (0.5, 1.2, 1.5, 8)),
        ("mixture", "awgn_peak", 9, {"inputs": 2}),
        ("ndt", "optical", 10, {"inputs": 3}),
    ],
}


def grid_capacity(name: str, level: float) -> float:
    family = Family(DEFAULTS, name)
    channel = family.channel(level)
    matrix = quadrature(family.law(level)).transition_matrix(channel.inputs)
    return solve(matrix, channel.excess(), 1e-7).lower


def capacity(name: str, level: float) -> float:
    family = Family(DEFAULTS, name)
    return quadrature(family.law(level)).capacity(family.channel(level), Exact().reach, 1e-6).lower


def covers(result: capbound.Result, truth: float) -> tuple[bool, float]:
    """Whether the interval holds the truth, and its width."""
    low, high = result.interval or (np.nan, np.nan)
    return low <= truth <= high, high - low


def simulator_trial(seed: int) -> tuple[bool, float]:
    name = list(SCALAR)[seed % len(SCALAR)]
    snr_db = np.random.default_rng(seed).uniform(*SCALAR[name])
    result = capbound.estimate(name, "mixture", seed, snr_db=snr_db, settings=CHEAP)
    return covers(result, grid_capacity(name, snr_db))


def table_trial(seed: int) -> tuple[bool, float]:
    """1,000 to 10,000 rows, in groups of unequal size, from each black box in turn."""
    rng = np.random.default_rng([1, seed])
    boxes = [box for box in zoo().values() if len(box.inputs) <= 16]
    box = boxes[seed % len(boxes)]
    shares = rng.uniform(1, 3, len(box.inputs))
    x = rng.choice(box.inputs, int(10 ** rng.uniform(3, 4)), p=shares / shares.sum())
    cost = None if box.cost is None else box.cost(x)
    y = box.sample(x[:, None], rng)
    result = capbound.estimate_from_samples(x, y, seed, cost=cost, budget=box.budget)
    return covers(result, box.capacity())


def stress_trial(case: Case) -> tuple[float, bool]:
    """How far `upper` is from the capacity for a continuous input, and whether it warned."""
    method, name, level, settings = case
    at: dict[str, Any] = {"power_dbm" if name == "nlpn" else "snr_db": level}
    result = capbound.estimate(name, method, 1, settings={"samples": 1_000_000} | settings, **at)
    return upper_of(result) - capacity(name, level), bool(result.warnings)


def black_box_trial(name: str) -> list[str]:
    box = zoo()[name]
    result, truth = capbound.estimate(box.channel(), seed=1), box.capacity()
    assert result.lower is not None
    return [name, f"{truth:.4f}", f"{result.lower - truth:+.4f}", f"{result.upper - truth:+.4f}"]


def coverage(run: Map, trial: Callable[[int], tuple[bool, float]] = simulator_trial) -> None:
    held, widths = zip(*run(trial, range(100)), strict=True)
    row = [trial.__name__, len(held), sum(held), f"{np.nanmedian(widths):.3f}"]
    print_table(["Trial", "Runs", "Interval holds the capacity", "Median width (nats)"], [row])


def tables(run: Map) -> None:
    coverage(run, table_trial)


def stress(run: Map) -> None:
    rows = []
    for kind, cases in STRESS.items():
        trials = list(run(stress_trial, cases))
        quiet = [error for error, warned in trials if not warned]
        low, silent = (
            sum(e < -MARGIN for e in errors) for errors in ([e for e, _ in trials], quiet)
        )
        rows.append(
            [
                kind,
                len(trials),
                sum(np.isnan(e) for e, _ in trials),
                low,
                silent,
                f"{min(quiet):+.4f}" if quiet else "all warned",
            ]
        )
    header = [
        "Stress",
        "Runs",
        "Withheld",
        f"More than {MARGIN} low",
        "Of those, silent",
        "Lowest silent error",
    ]
    print_table(header, rows)


def black_boxes(run: Map) -> None:
    print_table(
        ["Channel", "Capacity", "Error of lower", "Error of upper"], run(black_box_trial, zoo())
    )


def warnings(run: Map) -> None:
    counts = np.sum(list(run(alarms.false_alarms, range(100))), axis=0)
    print_table(
        ["Honest cases", "coupled_rows", "out_of_step", "correlated_rows"], [[100, *counts]]
    )


def columns(run: Map) -> None:
    truth = capbound.blahut_arimoto(
        cells(stats.norm(np.arange(4)[:, None], 0.4), np.linspace(-3, 6, 3000))
    ).lower
    rows = []
    for kind, (size, times) in product(("white", "correlated", "skewed"), ((135, 40), (250, 100))):
        results = list(run(partial(alarms.time_courses, size, times, kind=kind), range(3)))
        least, held = min(r.lower for r in results), sum(covers(r, truth)[0] for r in results)
        rows.append([f"{size} × {times}", kind, f"{least / truth:.0%}", f"{held} of 3"])
    print_table(["Rows an input × columns", "Noise", "Least lower", "Interval holds"], rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (coverage, stress, black_boxes, tables, warnings, columns)
    }
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in sys.argv[1:] or parts:
            parts[name](pool.map)
