"""A study's runs as rows, and those as a table, a LaTeX table and a figure."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from capbound import channels
from capbound.core.record import per_nat
from capbound.core.result import Result
from capbound.core.writing import write_csv, write_text
from capbound.files.simulator import Signature, call, load_name
from capbound.methods import METHODS
from capbound.params.study import COLUMNS, FURTHER, Study, canonical, combinations, split_address
from capbound.params.study_points import LEVELS
from capbound.plots.capacity import CURVES
from capbound.plots.latex import latex_table
from capbound.plots.study import Row, StudyTable, study_figure
from capbound.plots.style import save_both
from capbound.rows import over_seeds

ALWAYS = ("lower", "lower_se", "lower_std", "upper", "upper_se", "upper_std", "warnings")
RATES = (
    "lower", "upper", "independent", "capacity", "grid_", "known", "interval", "gamma", "exact_",
    "last_batch",
)  # fmt: skip


def row_of(
    varied: Collection[str],
    at: Mapping[str, Any],
    runs: Sequence[Result],
    known: Mapping[str, Any],
) -> Row:
    """Means over the seeds, beside the capacity and the literature's tightest bounds.

    A key that is `varied`, such as `gamma`, hides the result of that name.
    """
    means = over_seeds([run.to_dict() for run in runs])
    row = {key: value for key, value in means.items() if key not in varied or key == "seeds"}
    is_on_grid = METHODS[runs[0].method].grid and "refine" not in runs[0].parameters
    above = [(offset, _shown(bounds, is_on_grid)) for offset, bounds in known.get("above", ())]
    return row | _shown(known, is_on_grid) | {"above": above, "unit": "nats"} | dict(at)


def _shown(known: Mapping[str, Any], is_on_grid: bool) -> Row:
    """The capacities, and the literature's tightest bound on each side, with its authors."""
    found = {name: known[name] for name in COLUMNS if name in known}
    if not is_on_grid:
        found.pop("grid_capacity", None)
    for side, best in (("upper", min), ("lower", max)):
        if bounds := [name for name in known if name.endswith(f"_{side}") and name not in COLUMNS]:
            name = best(bounds, key=known.__getitem__)
            authors = CURVES.get(name, (name,))[0].partition(",")[0]
            found |= {f"known_{side}": known[name], f"known_{side}_by": authors}
    return found


def study_table(study: Study, rows: list[Row]) -> StudyTable:
    """Return a study's table, with its rows in the order of the study's own lists, and the user's
    curves.
    """
    places = {k: {canonical(v): i for i, v in enumerate(each)} for k, each in study.over.items()}
    methods = [*(study.methods or ()), *METHODS]

    def place(row: Row) -> list[int]:
        values = (places[key].get(canonical(row.get(key)), -1) for key in reversed(study.over))
        return [methods.index(row["method"]), *values]

    curves = {
        label: curve_rows(address, study.over) for label, address in sorted(study.curves.items())
    }
    labels = axis_label(study.channel) | study.figure.labels
    return StudyTable([*study.over], sorted(rows, key=place), labels, curves)


def axis_label(channel: str) -> dict[str, str]:
    family = channels.family(channel) if channel in channels.NAMES else None
    return {family.AXIS: family.LABEL} if family and hasattr(family, "LABEL") else {}


def in_unit(table: StudyTable, unit: str) -> list[Row]:
    """The rows, with each rate in this unit."""

    def converted(key: str, value: Any) -> Any:
        is_rate = key.startswith(RATES) and key not in table.keys and isinstance(value, float)
        return value * per_nat(unit) if is_rate else value

    return [{k: converted(k, v) for k, v in row.items()} | {"unit": unit} for row in table.rows]


def write_table(table: StudyTable, path: Path, unit: str = "nats") -> None:
    """Write a study's table as a CSV file.

    `axis` and `series` are for `dvc plots`, whose chart cannot know a study's keys.
    """
    first = table.keys[0]
    rows = [r | {"axis": r.get(first), "series": table.series(r)} for r in in_unit(table, unit)]
    used = (c for c in (*COLUMNS, *FURTHER) if c in ALWAYS or any(c in row for row in rows))
    columns = [*dict.fromkeys([*table.keys, *used])]
    for label, curve in table.curves.items():
        name = label
        while name in (*columns, *COLUMNS, *FURTHER):
            name += " (curve)"
        columns.append(name)
        for row in rows:
            nats = value_at(
                curve, {key: row[key] for key in table.keys if row.get(key) is not None}
            )
            row[name] = None if nats is None else nats * per_nat(unit)
    write_csv(path, rows, columns, whole=[*table.keys, "axis"])


def write_for_print(table: StudyTable, study: Study, tex: Path, figure: str, band: int) -> None:
    """Write a study's LaTeX table and its figure, whose path is given without a suffix."""
    settings = study.figure
    write_text(tex, latex_table(table, settings.unit))
    about = " ".join([study.channel, *(f"{key}={value}" for key, value in study.set.items())])
    save_both(study_figure(table, settings, band), figure, settings.dpi, about)


# ---- A user's curves in a study: their values at its points, and between those along its axis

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
    """Return a user's curve as a function of a point, in nats.

    The function gets the values that it names; or, if it names others, all in their order.
    """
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
