"""The tables of the printed algorithm's games."""

from capbound.pipeline import store
from capbound.pipeline.jobs import Job
from capbound.pipeline.published import authors_means
from capbound.pipeline.reproduction import files
from capbound.pipeline.reproduction.games import Row, row_of_game, rows_of_point
from capbound.pipeline.rows import by_level

AS_PRINTED = (
    "channel", "snr_db", "batch", "gamma", "upper", "last_batch", "capacity", "upper_se",
    "upper_std", "search_gamma", "search_upper", "exact_grid_upper", "variant", "power_dbm",
    "setup", "seeds", "last_batch_std", "authors", "point",
)  # fmt: skip
OF_A_RUN = (
    "channel", "snr_db", "power_dbm", "seed", "trials", "search_gamma", "capacity", "upper",
    "upper_se", "last_batch", "exact_grid_upper", "error_at_500", "final_error", "swing",
    "variant", "setup",
)  # fmt: skip
COMPARISON = (
    "channel", "snr_db", "batch", "transformer", "estimator", "seed", "upper", "upper_se",
    "last_batch", "exact_grid_upper", "capacity", "setup",
)  # fmt: skip


def tables(job: Job) -> None:
    points(job)
    remarks(job)


def points(job: Job) -> None:
    """A row for each point, and in a second table for each of its runs."""
    means, runs, published = list[Row](), list[Row](), authors_means()
    for name in job.at("as_printed", "points"):
        row, own = rows_of_point(store.read_json(store.printed_file(name)))
        authors = published.get((row["channel"], row["snr_db"], row["setup"]))
        means.append(row | {"point": name, "authors": authors})
        runs += [run | {"point": name} for run in own]
    store.write_csv(store.AS_PRINTED, sorted(means, key=by_level), AS_PRINTED)
    store.write_csv(files.RUNS, sorted(runs, key=by_level), ("point", *OF_A_RUN))


def remarks(job: Job) -> None:
    rows = [
        row_of_game(game) | {"change": change}
        for change in job.at("as_printed", "remarks", "changes")
        for game in store.read_json(files.remark_file(change))["games"]
    ]
    store.write_csv(files.REMARKS, sorted(rows, key=by_level), ("change", *OF_A_RUN))


def comparison(job: Job) -> None:
    """A row for each game with each divergence estimator."""
    games = store.read_json(store.GAMES)["games"]
    store.write_csv(store.COMPARISON, map(row_of_game, games), COMPARISON)
