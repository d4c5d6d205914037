"""The tables of the points. Each stage audits its runs, and then lays out their rows."""

import shutil
from pathlib import Path
from statistics import fmean
from typing import Any

from capbound import channels
from capbound.core.writing import write_csv, write_json, write_text
from capbound.exact.audit import Audit
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params.experiments import levels_of, methods_of
from capbound.params.reader import Params
from capbound.params.study import canonical
from capbound.pipeline import audits, store
from capbound.pipeline.points import about, by_level, every_point, of_named, tell
from capbound.pipeline.revision import Revision
from capbound.pipeline.sweeps import SweepTable, every_sweep
from capbound.rows import RUN_COLUMNS, SIDES, Row

HISTORIES = store.RESULTS / "histories"
POINTS = (
    "of", "at", "method", "variant", "seeds", *SIDES, "interval_low", "interval_high",
    "independent", "last_batch", "capacity", "grid_capacity", "exact_upper", "exact_grid_upper",
    "warnings", "channel", "snr_db", "power_dbm", "setup", "unit",
)  # fmt: skip
CONTINUOUS = (
    "point", "channel", "snr_db", "power_dbm", "capacity", "capacity_upper",
    *(c for c in RUN_COLUMNS if c != "inputs"), "exact_upper", "exact_error", "setup",
)  # fmt: skip
MEMORY = (
    "point", "channel", "snr_db", "feedback", "capacity_low", "capacity_high", "true_independent",
    "independent", "independent_se", *RUN_COLUMNS, "setup", "title",
)  # fmt: skip


def collect(params: Params, sweep: str) -> None:
    fineness, rows = params.section(Exact, "exact").fineness, []
    for level in levels_of(params, sweep):
        for method in (method.name for method in methods_of(params, sweep)):
            for run in store.read_runs(store.run_file(sweep, method, level)):
                place = {"level": level, "method": method, "seed": run.seed}
                rows.append(about(run.parameters) | audits.of_run(run, fineness) | place)
    write_csv(store.audit_file(sweep), rows, ["level", "method", "seed", *Audit._fields, "setup"])
    table, path = SweepTable(sweep), store.RESULTS / f"{sweep}.csv"
    write_csv(path, table.rows, table.columns)
    tell(path.as_posix(), table.setups.left_out)


def further(params: Params) -> None:
    exact, rows = params.section(Exact, "exact"), []
    for method, known in (("continuous", audits.of_continuous), ("memory", audits.with_memory)):
        for name in params.at(f"{method}_points"):
            runs = store.read_runs(store.point_file(method, name))
            place = {"method": method, "point": name}
            rows.append(place | about(runs[0].parameters) | known(runs, exact))
    rows.sort(key=lambda row: (row["method"], by_level(row)))
    write_csv(store.FURTHER_AUDITS, rows, [*dict.fromkeys(key for row in rows for key in row)])
    write_csv(store.CONTINUOUS, of_named(Revision(), "continuous").rows, CONTINUOUS)
    write_csv(store.MEMORY, of_named(Revision(), "memory").rows, MEMORY)


def points(params: Params) -> None:
    workspace, rows = Revision(), []
    found = every_point(workspace)
    for of, each in found.items():
        for row in each.rows:
            at = " ".join(
                f"{k}={v if isinstance(v, str) else canonical(v)}" for k, v in row["at"].items()
            )
            rows.append(row | {"of": of, "at": at, "unit": "nats"})
        tell("results/points.csv", each.left_out)
    write_csv(store.RESULTS / "points.csv", rows, POINTS)
    sweeps = (name for name in every_sweep() if name in found)
    write_json(store.SUMMARY, {name: _errors(found[name].rows) for name in sweeps})
    trained = (
        each for of, each in found.items() if of in (*channels.SWEEPS, "continuous", "memory")
    )
    _write_histories([file for each in trained for file in each.files if file.exists()])


def _errors(rows: list[Row]) -> dict[str, Any]:
    """Each estimate's mean absolute error and its worst error, in nats."""
    found: dict[str, Any] = {"points": len({repr(row["at"]) for row in rows})}
    for name, method in METHODS.items():
        own = [row for row in rows if row["method"] == name]
        for side in method.estimates if own else ():
            gaps = [row[side] - row.get("grid_capacity", row["capacity"]) for row in own]
            mae, worst = fmean(map(abs, gaps)), max(gaps, key=abs)
            found[f"{name}_{side}"] = {"mae": round(mae, 5), "worst": round(worst, 5)}
    found |= {f"{row['method']}_variant": row["variant"] for row in rows if "variant" in row}
    return found | {"warned": len({repr(row["at"]) for row in rows if row["warnings"]})}


def _write_histories(files: list[Path]) -> None:
    """Write the training history in each of these result files as a table.

    A history is no output of its training stage, where it would bar the run cache.
    """
    shutil.rmtree(HISTORIES, ignore_errors=True)
    write_text(HISTORIES / ".gitkeep", "")
    for file in files:
        rows = [
            {"seed": history["seed"], "step": step, "estimate": estimate}
            for history in store.read_json(file)["histories"]
            for step, estimate in zip(history["step"], history["estimate"], strict=True)
        ]
        name = file.parent.relative_to(store.RESULTS).as_posix().removeprefix("runs/")
        write_csv(HISTORIES / f"{name}.csv", rows, ["seed", "step", "estimate"])
