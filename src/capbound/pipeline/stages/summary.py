"""The errors of every sweep, in brief."""

from statistics import fmean
from typing import Any

from capbound.channels import REFINED
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.sweeps import every_sweep, sweep_rows
from capbound.writing import write_json


def run(params: Params) -> None:
    summary = {sweep: errors(sweep, rows) for sweep in every_sweep() if (rows := sweep_rows(sweep))}
    write_json(store.RESULTS / "summary.json", summary)


def errors(sweep: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Each estimate's mean absolute error and its worst error, in nats."""
    truth = "capacity" if sweep == REFINED else "ba_upper"
    summary: dict[str, Any] = {"points": len(rows)}
    for name in filter(rows[0].__contains__, METHODS.columns()):
        gaps = [row[name] - row[truth] for row in rows]
        mae, worst = fmean(map(abs, gaps)), max(gaps, key=abs)
        summary[name] = {"mae": round(mae, 5), "worst": round(worst, 5)}
    summary |= {key: value for key, value in rows[0].items() if key.endswith("_variant")}
    summary["warned"] = sum(any(row.get(f"{name}_warnings") for name in METHODS) for row in rows)
    return summary
