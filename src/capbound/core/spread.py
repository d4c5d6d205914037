"""How far an estimate moves when only its random numbers change."""

from collections.abc import Mapping
from math import hypot
from typing import Any

# A standard error is that of the evaluation alone. Training adds this deviation, in nats, to
# `lower` and to `upper`. benchmarks/spread.py checks it on the committed points. That of the
# printed algorithm is from reruns of nine points on other processors.
OF_TRAINING = {
    "mixture": (0.0005, 0.001),
    "ndt": (0.0, 0.004),
    "as printed": (0.0, 0.012),
    "continuous": (0.001, 0.003),
    "memory": (0.003, 0.005),
}
OF_OTHERS = (0.002, 0.002)  # tables, recordings, and any new method
CHANCE = 3.0  # deviations. A point has two sides, so chance passes this at under 1% of points.


def standard_error(row: Mapping[str, Any], side: str) -> float:
    """Return the standard error of a row's mean.

    With several seeds, their spread also shows the noise of training.
    """
    over_seeds = (row.get(f"{side}_std") or 0.0) / row["seeds"] ** 0.5
    return max(row.get(f"{side}_se") or 0.0, over_seeds)


def deviation(row: Mapping[str, Any], side: str) -> float:
    """Return the standard deviation of a row's mean over its seeds, from one rerun to the next."""
    is_printed = str(row.get("variant")).startswith("as printed")
    training = OF_TRAINING.get("as printed" if is_printed else row["method"], OF_OTHERS)
    expected = hypot(row.get(f"{side}_se", 0.0), training[side == "upper"] / row["seeds"] ** 0.5)
    return max(expected, standard_error(row, side))  # a few seeds may agree by luck


def is_significant(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Does either side of these two rows differ by more than chance?"""
    sides = (side for side in ("lower", "upper") if side in first and side in second)
    return any(
        abs(first[side] - second[side])
        > CHANCE * hypot(deviation(first, side), deviation(second, side))
        for side in sides
    )
