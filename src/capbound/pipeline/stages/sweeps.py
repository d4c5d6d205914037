"""The tables of the sweeps."""

from pathlib import Path
from statistics import fmean
from typing import Any

from capbound import channels
from capbound.exact.audit import Audit
from capbound.exact.settings import Exact
from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.pipeline.rows import row_of
from capbound.pipeline.setups import tell
from capbound.pipeline.sweeps import SweepTable, every_sweep
from capbound.writing import write_json


def audit(job: Job, sweep: str) -> None:
    """The exact dual bound of each q that was learned along a sweep."""
    fineness, rows = job.section(Exact, "exact").fineness, []
    for level in job.at(sweep, channels.family(channels.of_sweep(sweep)).AXIS):
        for point in job.points:
            for run in store.read_point(Path(point.folder, str(level))):
                row = row_of([run], fineness)
                exact = {key: row.get(f"exact_{key}") for key in Audit._fields}
                rows.append(
                    row | exact | {"level": level, "method": point.method, "seed": run.seed}
                )
    columns = ["level", "method", "seed", *Audit._fields, "setup"]
    store.write_csv(store.audit_file(sweep), rows, columns)


def collect(job: Job, sweep: str) -> None:
    table, path = SweepTable(sweep), store.RESULTS / f"{sweep}.csv"
    store.write_csv(path, table.rows, table.columns)
    tell(path.as_posix(), table.setups.left_out)


def summary(job: Job) -> None:
    tables, path = [*map(SweepTable, every_sweep())], store.RESULTS / "summary.json"
    write_json(path, {table.name: _errors(table) for table in tables if table.rows})
    tell(path.as_posix(), [message for table in tables for message in table.setups.left_out])


def _errors(table: SweepTable) -> dict[str, Any]:
    """Each estimate's mean absolute error and its worst error, in nats."""
    rows = table.rows
    found: dict[str, Any] = {"points": len(rows)}
    for method in table.methods:
        truth = "ba_upper" if method.grid and table.name != channels.REFINED else "capacity"
        for column in (f"{method.name}_{side}" for side in method.estimates):
            if gaps := [row[column] - row[truth] for row in rows if column in row]:
                mae, worst = fmean(map(abs, gaps)), max(gaps, key=abs)
                found[column] = {"mae": round(mae, 5), "worst": round(worst, 5)}
    found |= {key: value for key, value in rows[0].items() if key.endswith("_variant")}
    warnings = [f"{method.name}_warnings" for method in table.methods]
    return found | {"warned": sum(any(map(row.get, warnings)) for row in rows)}
