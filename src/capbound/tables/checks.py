"""What a table's layout can say against the memoryless model, before anything is trained."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capbound.core.arrays import Floats, Indices
from capbound.core.result import Caveat

SMALL_GROUP = 50
MIN_CORRELATION = 0.05
STANDARD_ERRORS = 4


def correlated_rows(labels: Indices, y: Floats) -> list[Caveat]:
    """Does a row's noise depend on its neighbour's noise, or on its neighbour's input?"""
    ranks = pd.DataFrame(y).rank().groupby(labels)
    signal = ranks.transform("mean").to_numpy()
    within = ranks.rank(pct=True)
    noise = (within - within.groupby(labels).transform("mean")).to_numpy()
    pairs = [(noise[1:], noise[:-1]), (noise[1:], signal[:-1]), (noise[:-1], signal[1:])]
    worst = max(np.concatenate([_correlation(a, b) for a, b in pairs]), key=abs)
    if abs(worst) <= max(MIN_CORRELATION, STANDARD_ERRORS / np.sqrt(len(y))):
        return []
    message = (
        f"Neighbouring rows are correlated ({worst:.2f} after removing each input's mean), so the "
        "channel has memory or drift, or the file is sorted by output. The result is for a "
        "memoryless model, and its errors are too small. Space the measurements out, or treat a "
        "block of uses as one row."
    )
    return [Caveat("correlated_rows", message)]


def _correlation(a: Floats, b: Floats) -> Floats:
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return (a * b).mean(axis=0) / np.maximum(a.std(axis=0) * b.std(axis=0), 1e-12)


def small_groups(names: Sequence[str], counts: Indices, least: int) -> list[Caveat]:
    """`least` is the size below which a group is left out."""
    small = [i for i in counts.argsort(kind="stable") if counts[i] < SMALL_GROUP]
    if not small:
        return []
    listed = ", ".join(f"{names[i]} ({counts[i]})" for i in small[:5]) + (", …" * (len(small) > 5))
    left_out = f" Those with fewer than {least} are left out." if counts.min() < least else ""
    message = (
        f"{len(small)} of {len(counts)} inputs have fewer than {SMALL_GROUP} rows: {listed}."
        f"{left_out} Measure more rows for them, or merge inputs with --bins."
    )
    return [Caveat("small_group", message)]
