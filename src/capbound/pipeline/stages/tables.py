"""The tables of the points that are listed by name, and of the users' entries."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from capbound.core.dual import lagrangian
from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.exact.audit import grid_capacity
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.point import Point
from capbound.pipeline import store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.pipeline.jobs import Job
from capbound.pipeline.published import authors_means
from capbound.pipeline.rows import about, row_of
from capbound.recordings.rates.result import Rate
from capbound.writing import write_json

CONTINUOUS = (
    "point", "channel", "snr_db", "power_dbm", "capacity", "capacity_upper",
    *(c for c in RUN_COLUMNS if c != "inputs"), "exact_upper", "exact_error", "setup",
)  # fmt: skip
AS_PRINTED = (
    "channel", "snr_db", "batch", "gamma", "upper", "last_batch", "capacity", "upper_se",
    "upper_std", "search_gamma", "search_upper", "exact_grid_upper", "variant", "power_dbm",
    "setup", "seeds", "last_batch_std", "authors",
)  # fmt: skip
COMPARISON = (
    "channel", "snr_db", "batch", "transformer", "estimator", "seed", "upper", "upper_se",
    "last_batch", "exact_grid_upper", "capacity", "setup",
)  # fmt: skip
RECEIVERS = ("rate", "gmi", "memoryless", "gaussian")


def continuous(job: Job) -> None:
    """The points with no grid, beside their capacity where quadrature reaches it."""
    exact, rows = job.section(Exact, "exact"), []
    for name in job.at("continuous_points"):
        runs = store.read_point(store.continuous_folder(name))
        rows.append(row := row_of(runs, exact.fineness) | {"point": name})
        with suppress(OutOfReachError):
            point = Point.of_record(runs[0].parameters)
            rule = quadrature(point.law(), exact.fineness)
            truth = rule.capacity(point.simulator(), exact.reach, exact.tolerance)
            row |= {"capacity": truth.lower, "capacity_upper": truth.upper}
    store.write_csv(store.CONTINUOUS, sorted(rows, key=_by_level), CONTINUOUS)


def as_printed(job: Job) -> None:
    """The points of Algorithm 1 as printed, beside the capacity of their grid."""
    rows, published = [], authors_means()
    for name in job.at("as_printed", "points"):
        content = store.read_json(store.printed_file(name))
        runs = [_with_setup(Result.from_dict(run)) for run in content["runs"]]
        rows.append(row := _about_games(runs[0].parameters) | _of_games(runs, content["searches"]))
        row["authors"] = published.get((row["channel"], row["snr_db"], row["setup"]))
    store.write_csv(store.AS_PRINTED, sorted(rows, key=_by_level), AS_PRINTED)


def comparison(job: Job) -> None:
    """A row for each game with each divergence estimator. One that diverged has no estimate."""
    rows = []
    for game in store.read_json(store.GAMES)["games"]:
        rows.append(row := _about_games(game["parameters"]) | {"seed": game["seed"]})
        if "run" in game:
            row |= _of_games([Result.from_dict(game["run"])], [game["search"]])
    store.write_csv(store.COMPARISON, rows, COMPARISON)


def simulator(job: Job, name: str) -> None:
    folder = Path(store.read_json(store.RESULTS / "simulators.json")[name])
    values = sorted(job.at("simulators", name, "sweep"))
    runs = {value: store.read_point(folder / str(value)) for value in values}
    rows = [{"value": value, **over_seeds(runs[value])} for value in values]
    columns = ["value", *RUN_COLUMNS, *(c for c in (*MEMORY_COLUMNS, "variant") if c in rows[0])]
    store.write_csv(store.RESULTS / "simulators" / f"{name}.csv", rows, columns)
    records = {str(value): store.runs_record(runs[value]) for value in values}
    write_json(store.RESULTS / "simulators" / f"{name}.json", records)


def recording(job: Job, name: str) -> None:
    """A recording's rates, as a table and as a file that `Rate.load` reads."""
    folder = store.RESULTS / "recordings"
    found = Rate.from_dict(store.read_json(folder / name / "result.json")["runs"][0])
    rows = [{"receiver": r, "rate": getattr(found, r), "unit": found.unit} for r in RECEIVERS]
    store.write_csv(folder / f"{name}.csv", rows, list(rows[0]))
    found.save(folder / f"{name}.json")


def _with_setup(run: Result) -> Result:
    """An earlier release recorded none for a printed point. On its channels, the grid tells it."""
    if "setup" in run.parameters:
        return run
    end = {"awgn": ["extent"], "optical": ["peak"]}.get(run.parameters["channel"], [])
    setup = {"inputs": len(run.inputs)} | dict.fromkeys(end, float(run.inputs.max()))
    return replace(run, parameters=run.parameters | {"setup": setup})


def _about_games(record: dict[str, Any]) -> dict[str, Any]:
    point = Point.of_record(record)
    capacity = grid_capacity(point.simulator(), point.law())
    return about(point) | record["ndt"] | {"capacity": capacity}


def _of_games(runs: list[Result], searches: list[dict[str, float]]) -> dict[str, Any]:
    """With what the paper reports, and the fresh estimate at the γ that its search chose."""
    at_its_gamma = (
        lagrangian(run.divergences, run.excess_costs, search["search_gamma"]).max()
        for run, search in zip(runs, searches, strict=True)
    )
    means = {
        key: fmean(search[key] for search in searches) for key in ("search_gamma", "last_batch")
    }
    if len(runs) > 1:
        means["last_batch_std"] = stdev(search["last_batch"] for search in searches)
    return (
        row_of(runs, fineness=1.0)
        | means
        | {"seeds": len(runs)}
        | {"search_upper": fmean(at_its_gamma)}
    )


def _by_level(row: dict[str, Any]) -> tuple[str, float]:
    return row["channel"], row["snr_db"]
