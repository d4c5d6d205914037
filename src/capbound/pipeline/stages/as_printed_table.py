"""The points of Algorithm 1 as printed, beside the capacity of their grid."""

from statistics import fmean
from typing import Any

from capbound.core.dual import lagrangian
from capbound.core.result import Result
from capbound.exact.audit import audit, grid_capacity
from capbound.params.printed import Point, Setups, read_printed
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.columns import over_seeds

COLUMNS = (
    "channel", "snr_db", "batch", "gamma", "upper", "last_batch", "capacity", "upper_se",
    "upper_std", "search_gamma", "search_upper", "exact_grid_upper", "variant",
)  # fmt: skip


def run(params: Params) -> None:
    section = read_printed(params, "points", "setup")
    rows = [row(name, point, section.setup) for name, point in section.points.items()]
    rows.sort(key=lambda row: (row["channel"], row["snr_db"]))
    store.write_csv(store.AS_PRINTED, rows, COLUMNS)


def row(name: str, point: Point, setup: Setups) -> dict[str, Any]:
    """With means over the seeds."""
    content = store.read_json(store.printed_file(name))
    channel, law = setup.channel(point), setup.law(point)
    runs, searches = [*map(Result.from_dict, content["runs"])], content["searches"]
    for result, search in zip(runs, searches, strict=True):
        at_its_gamma = lagrangian(result.divergences, result.excess_costs, search["search_gamma"])
        search["search_upper"] = at_its_gamma.max()
        if exact := audit(result, channel, law, 1.0):
            search["exact_grid_upper"] = exact.grid_upper
    means = {key: fmean(search[key] for search in searches) for key in searches[0]}
    known = {"batch": runs[0].parameters["ndt"]["batch"], "capacity": grid_capacity(channel, law)}
    return point.model_dump() | over_seeds(runs) | means | known
