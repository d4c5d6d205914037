"""DVC's own commands. `python -m benchmarks.pipeline [COMMIT]` sets an earlier commit beside them.

It works in fresh clones of this repository, so commit first. A time is the CPU time of plain DVC
with its child processes, in scalar points.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_table
from benchmarks.speed import scalar_point

ROOT = Path(__file__).parents[1]
EXPERIMENT = "poisson.setup.dark_count=0.1"  # the README's
IDLE_STAGES = 5  # that do nothing, so that their time is DVC's overhead
ROUNDS = 3  # of each time; a single ratio moves by a fifth on a shared machine


class Clone:
    def __init__(self, commit: str, folder: Path) -> None:
        self.folder = folder
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
        self.run("git", "checkout", "--quiet", "-B", "benchmark", commit)
        for key in ("name", "email"):
            self.run("git", "config", f"user.{key}", "benchmark")
        self.run(sys.executable, "-m", "compileall", "-q", "src")
        self.run("dvc", "status")  # which fills DVC's cache of hashes

    def run(self, *command: object) -> str:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "PYTHONPATH": str(self.folder / "src")}
        words = [*map(str, command)]
        return subprocess.check_output(words, cwd=self.folder, env=environment, text=True)

    def time(self, *command: object) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        self.run(*command)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return seconds / scalar_point()

    def edit(self, name: str, old: str, new: str) -> None:
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    def reset(self) -> None:
        self.run("git", "reset", "--quiet", "--hard")
        self.run("git", "clean", "--quiet", "-fd")
        shutil.rmtree(self.folder / ".dvc/cache", ignore_errors=True)  # with the run cache


def nothing_to_do(clone: Clone) -> float:
    return clone.time("dvc", "repro")


def overhead(clone: Clone) -> float:
    """The time of a run with a few more stages, less that of the next run, for each of them."""
    stage = f"  idle: {{foreach: {[*range(IDLE_STAGES)]}, do: {{cmd: 'true', deps: [LICENSE]}}}}\n"
    clone.edit("dvc.yaml", "\nstages:\n", f"\nstages:\n{stage}")
    return (clone.time("dvc", "repro") - nothing_to_do(clone)) / IDLE_STAGES


def new_snr(clone: Clone, snr_db: float) -> float:
    clone.edit("params.yaml", "10, 11]", f"10, 11, {snr_db}]")
    return clone.time("dvc", "repro")


def experiment(clone: Clone) -> float:
    clone.run("dvc", "exp", "remove", "--all-commits")
    return clone.time("dvc", "exp", "run", "-S", EXPERIMENT)


def stale_after_a_comment(clone: Clone) -> int:
    clone.edit("src/capbound/core/dual.py", "\nimport numpy", "\n# A comment.\nimport numpy")
    return len(json.loads(clone.run("dvc", "status", "--json")))


def widest(text: str) -> int:
    return max(map(len, text.splitlines()))


TIMES = {
    "`dvc repro` with nothing to do": nothing_to_do,
    "`make` with nothing to do": lambda clone: (
        clone.time(sys.executable, "-m", "capbound.runner")
        + clone.time(sys.executable, "src/stage.py", "report")
    ),
    "DVC's overhead for a stage that runs": overhead,
    "`dvc repro` with a new SNR, 5.5 dB on `awgn`": lambda clone: new_snr(clone, 5.5),
    "The same with a new highest SNR, 12 dB": lambda clone: new_snr(clone, 12),
    "`dvc exp run` with the README's dark count": experiment,
}
SIZES = {
    "Width of `dvc exp show --only-changed` after it": lambda clone: widest(
        clone.run("dvc", "exp", "show", "--only-changed", "--md")
    ),
    "Width of `dvc metrics show`": lambda clone: widest(clone.run("dvc", "metrics", "show")),
    "Charts and images of `dvc plots show`": lambda clone: len(
        json.loads(clone.run("dvc", "plots", "show", "--json"))["data"]
    ),
    "Stale stages after a comment in `core/dual.py`": stale_after_a_comment,
    "Size of `dvc.lock` (KB)": lambda clone: (clone.folder / "dvc.lock").stat().st_size // 1000,
    "Lines of `dvc.yaml`": lambda c: (c.folder / "dvc.yaml").read_bytes().count(b"\n"),
}


def readings(clones: list[Clone], name: str) -> list[str]:
    """In turns, so that all meet the machine in the same state. Each value is a median."""
    found: dict[Clone, list[float]] = {clone: [] for clone in clones}
    for clone in clones * (ROUNDS if name in TIMES else 1):
        found[clone].append((TIMES | SIZES)[name](clone))
        clone.reset()
    return [
        name,
        *(format(median(each), ".2f" if name in TIMES else ",") for each in found.values()),
    ]


if __name__ == "__main__":
    commits = [*sys.argv[1:], "HEAD"]
    with TemporaryDirectory() as folder:
        clones = [Clone(commit, Path(folder, str(index))) for index, commit in enumerate(commits)]
        print_table(["What", *commits], (readings(clones, name) for name in TIMES | SIZES))
