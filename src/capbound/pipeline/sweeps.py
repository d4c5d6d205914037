"""A sweep's baselines, runs and audit, as one row a point. Its baselines name its points."""

from typing import Any

import pandas as pd

from capbound import channels
from capbound.core.result import Result
from capbound.methods import METHODS
from capbound.pipeline import store
from capbound.pipeline.columns import RUN_COLUMNS, over_seeds
from capbound.pipeline.setups import Setups

BASELINES = ("ba_lower", "ba_upper", "ba_gamma", "capacity", "capacity_upper")
AUDITS = ("upper", "grid_upper", "error")


def every_sweep() -> list[str]:
    """Those that the pipeline has run, the paper's first."""
    names = {path.stem for path in store.baselines_file("*").parent.glob("[!.]*.json")}
    return [name for name in channels.PAPER if name in names] + sorted(names - set(channels.PAPER))


class SweepTable:
    """What is of another setup than the baselines is left out, and `setups` says so."""

    def __init__(self, name: str) -> None:
        self.name, self.baselines = name, store.read_json(store.baselines_file(name))
        self.setups = Setups(channels.of_sweep(name), self.baselines.get("setup"))
        audits = store.read_table(store.audit_file(name))
        usual, named = METHODS.of_sweep(name), set(audits["method"])
        self.methods = usual + [m for m in METHODS.values() if m not in usual and m.name in named]
        self.audits = self.setups.own_rows(audits, "exact bounds")
        points = sorted(self.baselines["points"], key=lambda point: point["level"])
        self.rows = [*map(self._row, points)]

    @property
    def columns(self) -> list[str]:
        names = [*dict.fromkeys([self.baselines["axis"], "snr_db"]), *BASELINES]
        for method in self.methods:
            lacks = () if "lower" in method.estimates else ("lower", "interval")
            own = [c for c in RUN_COLUMNS if not c.startswith(lacks)]
            names += [f"{method.name}_{c}" for c in (*own, *(f"exact_{c}" for c in AUDITS))]
        return [*names, *(f"{m.name}_variant" for m in self.methods if m.profiles), "setup"]

    def frame(self) -> pd.DataFrame:
        """With NaN for an empty cell, as if it were read from the sweep's CSV file."""
        cells = [{k: v for k, v in row.items() if v not in ("", None)} for row in self.rows]
        return pd.DataFrame(cells, columns=self.columns)

    def runs(self, method: str, level: float) -> list[Result]:
        runs = store.read_runs(store.run_folder(self.name, method, level) / "result.json")
        return self.setups.own_runs(runs, f"runs of {method}")

    def _row(self, point: dict[str, Any]) -> dict[str, Any]:
        level, audits = point["level"], self.audits
        row = {**point, self.baselines["axis"]: level, "setup": self.setups.setup}
        for method in (m.name for m in self.methods):
            if runs := self.runs(method, level):
                exact = audits[
                    ((audits["level"] - level).abs() < 1e-6) & (audits["method"] == method)
                ]
                means = exact[list(AUDITS)].mean().dropna().add_prefix("exact_").to_dict()
                row |= {f"{method}_{key}": cell for key, cell in (over_seeds(runs) | means).items()}
        return row
