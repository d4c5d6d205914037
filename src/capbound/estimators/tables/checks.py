"""What a table's layout can say against the memoryless model, before anything is trained.

The constants were chosen on the simulators of benchmarks/alarms.py.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from capbound.core.arrays import Floats, Indices
from capbound.core.independence import (
    MAX_FEATURES,
    dependence,
    explained,
    leading,
    random_ranks,
    rank_effects,
)
from capbound.core.linear import FALSE_ALARM, correlations, standardised, strongest_lags
from capbound.core.record import UPPER_SIDE, ResultWarning

SMALL_GROUP = 50  # rows; the mean of so few has a standard error of 0.14 deviations
MIN_SHARE = 0.04  # of the variance within bins; so much is worth about 0.02 nats
MAX_LAG = 20_000  # rows; it limits the time
LAG_ROWS = 200_000  # are searched for a lag
CANDIDATES = 4  # lags that the exact test is run on


def correlated_rows(labels: Indices, y: Floats, rng: np.random.Generator) -> list[ResultWarning]:
    """Warn if a row's output depends on the rows near it."""
    message = (
        f"The rows are not independent: {(sign := dependence(labels, y, rng))}. So the channel has "
        "memory, or the file is sorted by output. The result is that of the same rows in a random "
        "order, and the channel with its memory may carry more. Space the measurements out, or "
        "treat a block of uses as one row."
    )
    return [ResultWarning("correlated_rows", message)] if sign else []


def out_of_step(
    labels: Indices, y: Floats, places: Indices, rng: np.random.Generator
) -> list[ResultWarning]:
    """Does the input explain the output better at another lag? `places` are the rows' own."""
    rows = places.searchsorted(places[0] + LAG_ROWS)
    labels, places, n = labels[:rows], places[:rows] - places[0], labels.max() + 1
    ranks = standardised(random_ranks(leading(y[:rows]), rng))
    effects = np.zeros((places[-1] + 1, 2 * ranks.shape[1]))  # a dropped row leaves a gap of zeros
    effects[places] = standardised(np.hstack([ranks, np.abs(ranks)]))
    order = standardised(np.arange(n)[:, None] + 0.0)
    others = np.eye(n) if n <= 2 * MAX_FEATURES else rng.normal(size=(n, 2 * MAX_FEATURES))
    causes = np.zeros((len(effects), 2 + others.shape[1]))
    causes[places] = standardised(np.hstack([order, np.abs(order), others])[labels])
    most = min(3 * len(effects) // 4, MAX_LAG)
    strength = (correlations(causes[:, None], effects[:, None], most) ** 2).sum(axis=1).max(axis=1)

    def between_inputs(lag: int) -> float:
        """The largest sum of squares between inputs. For unrelated rows it is χ²(n − 1)."""
        inside = (places + lag >= 0) & (places + lag < len(effects))
        group, values = labels[inside], effects[places[inside] + lag]
        counts = np.maximum(np.bincount(group, minlength=n), 1)
        return max((np.bincount(group, v - v.mean(), n) ** 2 / counts).sum() for v in values.T)

    lag = max(strongest_lags(strength)[:CANDIDATES].tolist(), key=between_inputs)
    threshold = chdtri(n - 1, FALSE_ALARM / (len(strength) * effects.shape[1]))
    if between_inputs(lag) <= 1.25 * between_inputs(0) + threshold:
        return []
    rows_off = f"{abs(lag)} row{'s' if abs(lag) > 1 else ''}"
    message = (
        f"The rows are out of step: an input matches the output {rows_off} "
        f"{'later' if lag > 0 else 'earlier'} (lag {lag}) better than its own. So `upper` is "
        f"withheld. Move the output {'up' if lag > 0 else 'down'} by {rows_off}."
    )
    return [ResultWarning("out_of_step", message, UPPER_SIDE)]


def coarse_bins(
    labels: Indices, finer: Sequence[Indices], y: Floats, rng: np.random.Generator
) -> list[ResultWarning]:
    """Do the inputs within a bin differ in their outputs? `finer` are other groupings of the rows.

    It is an analysis of variance of the outputs' ranks within each bin, and of their spread.
    """
    effects = rank_effects(labels, leading(y), rng)
    chances, shares = np.hstack([explained(labels, grouping, effects) for grouping in finer])
    share = shares[chances < FALSE_ALARM / len(chances)].max(initial=0)
    message = (
        f"Inputs within a bin differ in their outputs: they explain {share:.0%} of what the bins "
        "take for noise. The capacity of the inputs themselves is higher. Use more bins, or none."
    )
    return [ResultWarning("coarse_bins", message)] if share > MIN_SHARE else []


def lost_inputs(names: Sequence[str]) -> list[ResultWarning]:
    if not names:
        return []
    message = (
        f"These inputs have no complete row, and are left out: {_listed(names)}. The capacity "
        "with them may be higher."
    )
    return [ResultWarning("small_group", message)]


def _listed(names: Sequence[str]) -> str:
    return "; ".join(names[:10]) + (f"; and {len(names) - 10:,} more" if len(names) > 10 else "")


def small_groups(names: Sequence[str], counts: Indices, least: int) -> list[ResultWarning]:
    """Warn of inputs with few rows. Those with fewer than `least` are left out."""
    small = [i for i in counts.argsort(kind="stable") if counts[i] < SMALL_GROUP]
    if not small:
        return []
    listed = ", ".join(f"{names[i]} ({counts[i]})" for i in small[:5])
    more = ", …" if len(small) > 5 else ""
    left_out = f" Those with fewer than {least} are left out." if counts.min() < least else ""
    message = (
        f"{len(small)} of {len(counts)} inputs have fewer than {SMALL_GROUP} rows: {listed}{more}."
        f"{left_out} Measure more rows for them, or merge inputs with --bins."
    )
    return [ResultWarning("small_group", message)]
