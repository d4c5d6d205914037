"""How far reruns end from the committed results: `python -m benchmarks.reruns [REPORT.json ...]`.

Without a report, it runs `make verify` six times, with two other kinds of arithmetic.
"""

import json
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.markdown import print_table
from capbound.pipeline.verify.trained import ESTIMATES

ARITHMETICS = (
    {"ATEN_CPU_CAPABILITY": "avx2", "MKL_ENABLE_INSTRUCTIONS": "AVX2"},
    {"ATEN_CPU_CAPABILITY": "default", "MKL_CBWR": "COMPATIBLE"},
)
OF_A_RUN = re.compile(rf"({'|'.join(ESTIMATES)}|estimate), (seed|line) ")
SMALLEST_TRAINED = 1e-4  # a smaller tolerance is a solver's, or that of a table's last digit


def verify(seed: int) -> Path:
    arithmetic, folder = ARITHMETICS[seed % 2], Path(f"build/reruns/{seed}")
    command = ["capbound.pipeline.verify", "--seed", str(seed), "--report", str(folder)]
    start = time.monotonic()
    subprocess.run([sys.executable, "-m", *command], env=os.environ | arithmetic, check=False)
    print(f"With {arithmetic}, that took {(time.monotonic() - start) / 60:.1f} minutes.")
    return folder / "report.json"


def kind(row: dict[str, Any]) -> str:
    """A sweep's stage is named after its method and channel, and only the fibre stands apart."""
    group = re.sub(r"^(ndt|mixture)_(?!nlpn).*", r"\1", row["stage"].partition("@")[0])
    return group.partition(",")[0].replace("simulator", "study")


def cells(name: str, rows: list[dict[str, Any]]) -> list[str]:
    moves = [abs(row["new"] - row["committed"]) for row in rows]
    tolerances = [row["tolerance"] for row in rows]
    return [
        f"`{name}`",
        str(len(rows)),
        f"{fmean(move**2 for move in moves) ** 0.5:.4f}",
        f"{max(moves):.4f}",
        " to ".join(dict.fromkeys(f"{end(tolerances):.3f}" for end in (min, max))),
        f"{max(move / tolerance for move, tolerance in zip(moves, tolerances, strict=True)):.0%}",
    ]


if __name__ == "__main__":
    files = [*map(Path, sys.argv[1:])] or [verify(seed) for seed in range(1, 7)]
    reports, by_kind = [json.loads(file.read_bytes()) for file in files], defaultdict(list)
    for row in (row for report in reports for row in report["rows"]):
        if OF_A_RUN.match(row["quantity"]) and row["tolerance"] > SMALLEST_TRAINED:
            by_kind[kind(row)].append(row)
    heads = ["Stages", "Estimates", "Moved by (RMS)", "At most", "Tolerance", "Most of it used"]
    print_table(heads, (cells(*pair) for pair in sorted(by_kind.items())))
    print("\nVerdicts:", ", ".join(report["verdict"] for report in reports))
