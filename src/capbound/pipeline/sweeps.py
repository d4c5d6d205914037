"""A sweep's baselines, runs and audit, as one row a point. Its baselines name its points."""

from typing import Any

import pandas as pd

from capbound import channels
from capbound.methods import METHODS
from capbound.pipeline import store
from capbound.pipeline.columns import RUN_COLUMNS, over_seeds

BASELINES = ("ba_lower", "ba_upper", "ba_gamma", "capacity", "capacity_upper")
AUDITS = ("upper", "grid_upper", "error")


def every_sweep() -> list[str]:
    """Those that the pipeline has run, the paper's first."""
    names = {path.stem for path in store.baselines_file("*").parent.glob("[!.]*.json")}
    return [name for name in channels.PAPER if name in names] + sorted(names - set(channels.PAPER))


def columns(sweep: str) -> list[str]:
    axis = store.read_json(store.baselines_file(sweep))["axis"]
    names = [*dict.fromkeys([axis, "snr_db"]), *BASELINES]
    for method in METHODS.of_sweep(sweep):
        lacks = () if "lower" in method.estimates else ("lower", "interval")
        own = [c for c in RUN_COLUMNS if not c.startswith(lacks)] + [f"exact_{c}" for c in AUDITS]
        names += [f"{method.name}_{c}" for c in own]
    return names + [f"{m.name}_variant" for m in METHODS.of_sweep(sweep) if m.profiles]


def sweep_rows(sweep: str) -> list[dict[str, Any]]:
    baselines = store.read_json(store.baselines_file(sweep))
    audits, rows = pd.read_csv(store.audit_file(sweep)), []
    for point in sorted(baselines["points"], key=lambda point: point["level"]):
        level = point["level"]
        row = {**point, baselines["axis"]: level}
        for method in (m.name for m in METHODS.of_sweep(sweep)):
            runs = store.read_runs(store.run_folder(sweep, method, level) / "result.json")
            row |= {f"{method}_{name}": value for name, value in over_seeds(runs).items()}
            exact = audits[((audits["level"] - level).abs() < 1e-6) & (audits["method"] == method)]
            row |= {f"{method}_exact_{name}": exact[name].mean() for name in AUDITS if len(exact)}
        rows.append(row)
    return rows


def sweep_table(sweep: str) -> pd.DataFrame:
    """With NaN for an empty cell, as if it were read from the sweep's CSV file."""
    cells = [{k: v for k, v in row.items() if v not in ("", None)} for row in sweep_rows(sweep)]
    return pd.DataFrame(cells, columns=columns(sweep))
