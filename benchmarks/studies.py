"""The times of a study, of `compare` and of `init`. It works in a clone, so commit first."""

import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_table
from benchmarks.pipeline import Clone

LEVELS, PEAKS = [1, 5, 9], [3, 5]
STUDY = f"  new: {{channel: optical, over: {{snr_db: {LEVELS}, peak: {PEAKS}}}}}\n"
CAPBOUND = (sys.executable, "-m", "capbound")


def measure(clone: Clone) -> list[list[str]]:
    """In scalar points. The study runs between two halves of its points, which run alone."""
    commands = [
        (*CAPBOUND, "estimate", "optical", "--snr-db", level, "--set", f"peak={peak}")
        for level, peak in product(LEVELS, PEAKS)
    ]
    alone = sum(clone.time(*command) for command in commands[::2])
    clone.edit("params.yaml", "\nstudies:\n", f"\nstudies:\n{STUDY}")
    study = clone.time(sys.executable, "-m", "capbound.runner")
    study += clone.time(sys.executable, "src/stage.py", "report")
    alone += sum(clone.time(*command) for command in commands[1::2])
    compare = clone.time(*CAPBOUND, "compare", "babd48a", "HEAD", "--of", "optical", "--plot")
    first = clone.time(*CAPBOUND, "init", "../mine")
    first += clone.time("dvc", "--cd", "../mine", "repro")
    return [
        ["Six points of `optical`, each as a command", f"{alone:.1f}"],
        ["The same as a new study, under `make`", f"{study:.1f}"],
        ["`capbound compare` of two releases, with a plot", f"{compare:.1f}"],
        ["`capbound init` and `dvc repro`, from an empty folder to a figure", f"{first:.1f}"],
    ]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        print_table(["What", "Scalar points"], measure(Clone("HEAD", Path(folder, "clone"))))
