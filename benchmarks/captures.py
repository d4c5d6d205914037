"""Captures as instruments give them. `python -m benchmarks.captures [PART]...` prints tables.

The parts are combined and unrelated. Errors are in bits a symbol.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from math import log
from typing import NamedTuple

import numpy as np

import capbound
from benchmarks import instruments
from benchmarks.markdown import print_table
from benchmarks.trust import Map
from capbound import process

SEEDS = range(300, 400)  # the constants were chosen on lower ones


class Trial(NamedTuple):
    about: str
    error: float
    se: float
    said: str  # the warnings that the rate may be wrong, or the refusal


def combined_trial(seed: int) -> Trial:
    x, y, told, about = instruments.random_capture(seed)
    try:
        found = capbound.rate_from_samples(x, y, seed).in_bits()
    except ValueError:
        return Trial(about, -told / log(2), 0, "refused")
    codes = " ".join(w.code for w in found.warnings if w.code != "few_samples")
    return Trial(about, found.rate - told / log(2), found.rate_se, codes)


def combined(run: Map) -> None:
    trials = list(run(combined_trial, SEEDS))
    counts = {
        "Runs": len(trials),
        "Within 0.1": sum(abs(t.error) <= 0.1 for t in trials),
        "Median error": f"{np.median([t.error for t in trials]):+.3f}",
        "Over 0.3 low in silence": sum(t.error < -0.3 and not t.said for t in trials),
        "Over three standard errors high": sum(t.error > 3 * t.se for t in trials),
        "Warned or refused": sum(bool(t.said) for t in trials),
    }
    print_table(list(counts), [list(counts.values())])
    odd = (
        item
        for item in zip(SEEDS, trials, strict=True)
        if item[1].said or not -0.1 <= item[1].error <= 3 * item[1].se
    )
    print_table(
        ["Seed", "Capture", "Error", "Said"],
        ([i, t.about, f"{t.error:+.3f}", t.said] for i, t in odd),
    )


def unrelated_trial(seed: int) -> float | None:
    try:
        return capbound.rate_from_samples(*instruments.unrelated(seed)).in_bits().rate
    except ValueError:
        return None


def unrelated(run: Map) -> None:
    rates = [rate for rate in run(unrelated_trial, SEEDS) if rate is not None]
    print_table(
        ["Runs", "Refused", "Highest rate"],
        [[len(SEEDS), len(SEEDS) - len(rates), max(rates, default="")]],
    )


if __name__ == "__main__":
    process.prepare()
    parts = {part.__name__: part for part in (combined, unrelated)}
    with ProcessPoolExecutor(process.cores()) as pool:
        for name in sys.argv[1:] or parts:
            parts[name](pool.map)
