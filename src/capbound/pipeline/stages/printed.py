"""The tables of the printed algorithm's games."""

from capbound.core.writing import write_csv
from capbound.params.reader import Params
from capbound.pipeline import points, store
from capbound.pipeline.audits import of_game
from capbound.pipeline.revision import Revision
from capbound.rows import Row, runs_of

AS_PRINTED = (
    "channel", "snr_db", "batch", "gamma", "upper", "last_batch", "capacity", "upper_se",
    "upper_std", "search_gamma", "search_upper", "exact_grid_upper", "variant", "power_dbm",
    "setup", "seeds", "last_batch_std", "authors", "point",
)  # fmt: skip
OF_A_RUN = (
    "channel", "snr_db", "power_dbm", "seed", "trials", "search_gamma", "capacity", "upper",
    "upper_se", "last_batch", "exact_grid_upper", "error_at_500", "final_error", "swing",
    "variant", "setup", "search_upper", "batch", "authors_search", "largest_log_mean",
)  # fmt: skip
COMPARISON = (
    "channel", "snr_db", "batch", "transformer", "estimator", "seed", "upper", "upper_se",
    "last_batch", "exact_grid_upper", "capacity", "setup",
)  # fmt: skip


def run(params: Params) -> None:
    of_points(params)
    changes = sorted(params.at("as_printed", "remarks", "changes"))
    rows = [row | {"change": c} for c in changes for row in _games(f"remarks/{c}.json")]
    write_csv(store.REMARKS, sorted(rows, key=points.by_level), ("change", *OF_A_RUN))
    write_csv(store.COMPARISON, _games("divergence_games.json"), COMPARISON)


def of_points(params: Params) -> None:
    """Write a row for each run of `as_printed.points`, and then a row for each point."""
    names = params.at("as_printed", "points")
    runs = [row | {"point": n} for n in names for row in _games(f"as_printed/{n}/result.json")]
    write_csv(store.PRINTED_RUNS, sorted(runs, key=points.by_level), ("point", *OF_A_RUN))
    setups, workspace = {run["point"]: run["setup"] for run in runs}, Revision()
    published = workspace.table(store.AUTHORS)
    authors = {(r["channel"], r["snr_db"], r["setup"]): r["mean_estimate"] for r in published}
    rows = points.of_printed(workspace).rows
    for row in rows:
        row |= {"capacity": row["grid_capacity"], "setup": setups[row["point"]]}
        row["authors"] = authors.get((row["channel"], row["snr_db"], row["setup"]))
    write_csv(store.AS_PRINTED, rows, AS_PRINTED)


def _games(file: str) -> list[Row]:
    return [*map(of_game, runs_of(store.read_json(store.RESULTS / file)))]
