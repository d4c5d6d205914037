"""A user's curves in a study: their values at its points, and between those along its axis."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from capbound.files.simulator import Signature, call, load_name
from capbound.params.study import combinations, split_address
from capbound.params.study_points import LEVELS
from capbound.plots.study import Row

STEPS = 48  # along the whole axis: more would look no smoother, and each is a call of the function


def curve_rows(address: str, over: Mapping[str, list[Any]]) -> list[Row]:
    """Return rows with every key of `over` and "nats". Those off its points have "is_between".

    A function may know the points alone. Where it fails between two, they are joined straight.
    """
    nats_at, (axis, values) = _caller(address, over), next(iter(over.items()))
    rows = [at | {"nats": nats_at(at)} for at in combinations(over)]
    for others in combinations({key: each for key, each in over.items() if key != axis}):
        for gap in _between(values, is_level=axis in LEVELS):
            with suppress(ValueError):
                places = ({axis: value} | others for value in gap)
                found = [at | {"nats": nats_at(at), "is_between": True} for at in places]
                rows += found if all(row["nats"] is not None for row in found) else []
    return rows


def value_at(curve: list[Row], at: Mapping[str, Any]) -> float | None:
    """Return the curve's value at a point. If that lacks a key, the key must make no difference."""
    rows = (row for row in curve if all(row[key] == value for key, value in at.items()))
    values = {row["nats"] for row in rows if "is_between" not in row}
    return values.pop() if len(values) == 1 else None


def _between(values: list[Any], is_level: bool) -> Iterator[list[Any]]:
    """Yield the values inside each gap of an axis. Whole numbers stay whole, but for a level."""
    if any(isinstance(value, bool | str) for value in values):
        return
    is_whole = not is_level and all(isinstance(value, int) for value in values)
    for low, high in pairwise(sorted(values)):
        spaced = np.geomspace if low > 0 and not is_level else np.linspace
        inside = spaced(float(low), float(high), STEPS // (len(values) - 1) + 1)[1:-1].tolist()
        yield sorted({*map(round, inside)} - {low, high}) if is_whole else inside


def _caller(address: str, over: Mapping[str, list[Any]]) -> Callable[[Row], float | None]:
    """The function gets the values that it names; or, if it names others, all in their order."""
    file, name = split_address(address)
    takes = Signature.of(function := load_name(file, name))

    def nats_at(at: Row) -> float | None:
        if {*takes.required} <= {*over} and (takes.names or takes.takes_any):
            named = {k: v for k, v in at.items() if takes.takes_any or k in takes.names}
            nats = call(function, file, name, **named)
        else:
            nats = call(function, file, name, *at.values())
        nats = nats.item() if getattr(nats, "shape", None) in ((), (1,)) else nats
        if nats is not None and (isinstance(nats, bool) or not isinstance(nats, Real)):
            raise ValueError(
                f"{address} gives a {type(nats).__name__} at {at}, but a curve should give a "
                "number of nats, or None"
            )
        return float(nats) if nats is not None and math.isfinite(nats) else None

    return nats_at
