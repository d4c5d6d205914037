"""A table for each sweep, and the errors in brief. It follows the sweeps, never the folders."""

from statistics import fmean
from typing import Any

import pandas as pd

from capbound import store
from capbound.columns import ESTIMATES, RUN_COLUMNS, over_seeds
from capbound.core.files import write_json
from capbound.params.schema import REFINED, SWEEPS, Params, axis, methods

BASELINES = ("ba_lower", "ba_upper", "ba_gamma", "capacity", "capacity_upper")
AUDITS = ("upper", "grid_upper", "error")


def run(params: Params) -> None:
    summary = {}
    for sweep in SWEEPS:
        rows = sweep_rows(params, sweep)
        store.write_csv(store.RESULTS / f"{sweep}.csv", rows, columns(sweep))
        if rows:
            summary[sweep] = errors(rows, "capacity" if sweep == REFINED else "ba_upper")
    write_json(store.RESULTS / "summary.json", summary)


def columns(sweep: str) -> list[str]:
    names = [*dict.fromkeys([axis(sweep), "snr_db"]), *BASELINES]
    for method in methods(sweep):
        own = [
            c for c in RUN_COLUMNS if method == "mixture" or not c.startswith(("lower", "interval"))
        ]
        names += [f"{method}_{c}" for c in own] + [f"{method}_exact_{c}" for c in AUDITS]
    return names


def sweep_rows(params: Params, sweep: str) -> list[dict[str, Any]]:
    baselines = {p["level"]: p for p in store.read_json(store.baselines_file(sweep))["points"]}
    audits, rows = pd.read_csv(store.audit_file(sweep)), []
    for level in sorted(params.levels(sweep)):
        snr_db = level - getattr(params.setup(sweep), "noise_dbm", 0)
        row = {"snr_db": snr_db, axis(sweep): level, **baselines[level]}
        for method in methods(sweep):
            runs = store.read_runs(store.run_folder(sweep, method, level) / "result.json")
            row |= {f"{method}_{name}": value for name, value in over_seeds(runs).items()}
            exact = audits[((audits["level"] - level).abs() < 1e-6) & (audits["method"] == method)]
            row |= {f"{method}_exact_{name}": exact[name].mean() for name in AUDITS if len(exact)}
        rows.append(row)
    return rows


def errors(rows: list[dict[str, Any]], truth: str) -> dict[str, Any]:
    """Each estimate's mean absolute error and its worst error, in nats."""
    summary: dict[str, Any] = {"points": len(rows)}
    for name in filter(rows[0].__contains__, ESTIMATES):
        gaps = [row[name] - row[truth] for row in rows]
        summary[name] = {
            "mae": round(fmean(map(abs, gaps)), 5),
            "worst": round(max(gaps, key=abs), 5),
        }
    summary["warned"] = sum(
        bool(row.get("ndt_warnings") or row["mixture_warnings"]) for row in rows
    )
    return summary
