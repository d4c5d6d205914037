"""A point's runs as a row of a table, beside the exact bounds of their q.

The channel is the one that the runs themselves record, so a row is never of two channels.
"""

from contextlib import suppress
from statistics import fmean
from typing import Any

from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.exact.audit import audit
from capbound.params.point import Point
from capbound.pipeline.columns import over_seeds
from capbound.pipeline.store import setup_text


def about(point: Point) -> dict[str, Any]:
    level = {"snr_db": point.snr_db, point.axis: point.level}
    return {"channel": point.channel, **level, "setup": setup_text(point.setup)}


def by_level(row: dict[str, Any]) -> tuple[str, float]:
    return row["channel"], row["snr_db"]


def row_of(runs: list[Result], fineness: float) -> dict[str, Any]:
    """With means over the seeds. What is beyond quadrature, or has no q to audit, is left out."""
    point = Point.of_record(runs[0].parameters)
    row = about(point) | over_seeds(runs)
    with suppress(OutOfReachError):
        channel, law = point.simulator(), point.law()
        if audits := [found for run in runs if (found := audit(run, channel, law, fineness))]:
            row["exact_upper"] = fmean(found.upper for found in audits)
            row["exact_error"] = max(found.error for found in audits)
            row["exact_over"] = audits[0].over
        if on_grid := [found.grid_upper for found in audits if found.grid_upper is not None]:
            row["exact_grid_upper"] = fmean(on_grid)
    return row
