"""The points with no grid, beside their capacity and the exact bound of each learned q."""

from contextlib import suppress
from statistics import fmean
from typing import Any

from capbound.core.laws import OutOfReachError
from capbound.exact.quadrature import quadrature
from capbound.exact.ranges import audit_range
from capbound.exact.settings import Exact
from capbound.params.ranges import RangePoint
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.columns import RUN_COLUMNS, over_seeds
from capbound.runs.builtin import Family

ABOUT = ("point", "channel", "snr_db", "power_dbm", "capacity", "capacity_upper")
COLUMNS = (*ABOUT, *(c for c in RUN_COLUMNS if c != "inputs"), "exact_upper", "exact_error")


def run(params: Params) -> None:
    rows = [row(params, name) for name in params.at("continuous_points")]
    rows.sort(key=lambda row: (row["channel"], row["snr_db"]))
    store.write_csv(store.CONTINUOUS, rows, COLUMNS)


def row(params: Params, name: str) -> dict[str, Any]:
    """A value that is beyond quadrature is left out."""
    point, exact = (
        params.section(RangePoint, "continuous_points", name),
        params.section(Exact, "exact"),
    )
    family, runs = Family(params, point.channel), store.read_point(store.continuous_folder(name))
    channel, law = family.channel(point.level), family.law(point.level)
    snr_db = round(point.level - getattr(family.setup, "noise_dbm", 0), 9)
    cells = point.model_dump() | over_seeds(runs) | {"point": name, "snr_db": snr_db}
    with suppress(OutOfReachError):
        truth = quadrature(law, exact.fineness).capacity(channel, exact.reach, exact.tolerance)
        cells |= {"capacity": truth.lower, "capacity_upper": truth.upper}
    with suppress(OutOfReachError):
        audits = [audit_range(result, channel, law, exact.fineness) for result in runs]
        cells |= {
            "exact_upper": fmean(a.upper for a in audits),
            "exact_error": max(a.error for a in audits),
        }
    return cells
