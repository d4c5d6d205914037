"""Time, peak memory and error. `python -m benchmarks.speed [PART]...` prints Markdown tables.

The parts are estimators, solver, scaling and commands. A time is a CPU time, in scalar points.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import capbound
from benchmarks.markdown import print_table
from benchmarks.trust import DEFAULTS, grid_capacity
from benchmarks.zoo import cells

POINTS = {"awgn": 10, "awgn_peak": 8, "optical": 12, "nlpn": -10}
CAPBOUND = (sys.executable, "-m", "capbound")


class Usage(NamedTuple):
    megabytes: float
    output: str
    cpu_seconds: float

    def cells(self) -> list[str]:
        return [in_scalar_points(self.cpu_seconds), f"{self.megabytes:.0f}"]


def measure(*command: object) -> Usage:
    """A whole command, start-up included."""
    with TemporaryFile("w+") as output:
        child = subprocess.Popen([*map(str, command)], stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        if status:
            raise subprocess.CalledProcessError(status, child.args)
        output.seek(0)
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        return Usage(usage.ru_maxrss / per_megabyte, output.read(), usage.ru_utime + usage.ru_stime)


@cache
def scalar_point() -> float:
    """The unit of time, in seconds. A ratio to it depends little on the machine."""
    return median(
        measure(*CAPBOUND, "estimate", "awgn", "--snr-db", 10).cpu_seconds for _ in range(3)
    )


def in_scalar_points(cpu_seconds: float) -> str:
    ratio = cpu_seconds / scalar_point()
    return f"{ratio:.1f}" if ratio > 0.1 else f"{ratio:.1g}"


def with_scalar_points(row: list[Any]) -> list[Any]:
    """For a row that ends in seconds and megabytes."""
    return [*row[:-2], in_scalar_points(row[-2]), row[-1]]


def in_own_process(function: Callable[..., Any], *arguments: object) -> Usage:
    call = f"from benchmarks import speed; print(speed.{function.__name__}{arguments})"
    return measure(sys.executable, "-c", f"from capbound import process; process.prepare(); {call}")


def estimators() -> None:
    rows = []
    for (name, level), method in product(POINTS.items(), ("ndt", "mixture")):
        option = "--power-dbm" if name == "nlpn" else "--snr-db"
        run = measure(
            *CAPBOUND, "estimate", name, f"{option}={level}", "--method", method, "--json"
        )
        error = json.loads(run.output)["upper"] - grid_capacity(name, level)
        rows.append([f"{name}, {level}", method, *run.cells(), f"{error:+.4f}"])
    print_table(["Point", "Method", "Scalar points", "Peak MB", "Error of upper"], rows)


def solver() -> None:
    """201 inputs on [−1, 1] with Gaussian noise of deviation 0.3, in 179 output cells."""
    from dit.algorithms import channel_capacity

    W = cells(stats.norm(np.linspace(-1, 1, 201)[:, None], 0.3), np.linspace(-2.8, 2.8, 178))
    truth = capbound.blahut_arimoto(W, tol=1e-10).lower
    solvers = {
        "capbound": lambda: capbound.blahut_arimoto(W).lower,
        "dit 2.3": lambda: channel_capacity(W)[0] * np.log(2),
    }
    rows = []
    for name, solve in solvers.items():
        times = []
        with threadpool_limits(1):
            for _ in range(5):
                start, value = time.perf_counter(), solve()
                times.append(time.perf_counter() - start)
        rows.append([name, f"{median(times):.3f}", f"{value - truth:+.1e}"])
    print_table(["Solver", "Seconds (median of 5)", "Error"], rows)


def spread_channel(inputs: int, samples: int, columns: int) -> float:
    """The error on `awgn_peak` at 8 dB, with the signal spread over several outputs."""

    def sample(x: Any, rng: np.random.Generator) -> Any:
        return x / np.sqrt(columns) + 10 ** (-8 / 20) * rng.normal(size=(len(x), columns))

    channel = capbound.Channel.from_function(sample, np.linspace(-1, 1, inputs))
    result = capbound.estimate(channel, settings={"samples": samples})
    return result.upper - grid_capacity("awgn_peak", 8)


def scaling() -> None:
    n = DEFAULTS.content["mixture"]["samples"]
    rows = []
    for size in ((15, n, 1), (150, n, 1), (15, 10 * n, 1), (15, n, 10)):
        run = in_own_process(spread_channel, *size)
        rows.append([*(f"{v:,}" for v in size), *run.cells(), f"{float(run.output):+.4f}"])
    print_table(
        ["Inputs", "Samples", "Outputs", "Scalar points", "Peak MB", "Error of upper"], rows
    )


def commands() -> None:
    samples = partial(measure, *CAPBOUND, "samples", "--input", "voltage", "--output", "resistance")
    rng = np.random.default_rng(0)
    x = rng.integers(0, 32, 1_000_000)
    with TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        pd.DataFrame({"voltage": x, "resistance": rng.normal(x, 2)}).to_csv(path, index=False)
        runs = {
            "`capbound --help`": measure(*CAPBOUND, "--help"),
            "`capbound samples`, 4,000 rows": samples("data/memory_cell.csv"),
            "`capbound samples`, a million rows": samples(path),
        }
    print_table(
        ["Command", "Scalar points", "Peak MB"], [[k, *run.cells()] for k, run in runs.items()]
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (estimators, solver, scaling, commands)}
    for part in sys.argv[1:] or parts:
        parts[part]()
    print(f"\nA scalar point took {scalar_point():.1f} s.")
