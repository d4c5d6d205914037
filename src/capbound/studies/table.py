"""A study's runs as rows, and those as a table, a LaTeX table and a figure."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.core.result import Result
from capbound.core.writing import write_csv, write_text
from capbound.methods import METHODS
from capbound.params.study import COLUMNS, FURTHER, Study, canonical
from capbound.plots.capacity import CURVES
from capbound.plots.latex import latex_table
from capbound.plots.study import Row, StudyTable, per_nat, study_figure
from capbound.plots.style import save_both
from capbound.rows import over_seeds
from capbound.studies.curves import curve_rows, value_at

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
    """`axis` and `series` are for `dvc plots`, whose chart cannot know a study's keys."""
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
    """`figure` is a path without its suffix."""
    settings = study.figure
    write_text(tex, latex_table(table, settings.unit))
    about = " ".join([study.channel, *(f"{key}={value}" for key, value in study.set.items())])
    save_both(study_figure(table, settings, band), figure, settings.dpi, about)
