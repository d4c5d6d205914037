"""The tables of the points that are listed by name, and of the users' entries."""

from contextlib import suppress
from pathlib import Path

from capbound.core.laws import OutOfReachError
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.point import Point
from capbound.pipeline import store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.pipeline.jobs import Job
from capbound.pipeline.rows import by_level, row_of
from capbound.recordings.rates.result import Rate
from capbound.writing import write_json

CONTINUOUS = (
    "point", "channel", "snr_db", "power_dbm", "capacity", "capacity_upper",
    *(c for c in RUN_COLUMNS if c != "inputs"), "exact_upper", "exact_error", "setup",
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
    store.write_csv(store.CONTINUOUS, sorted(rows, key=by_level), CONTINUOUS)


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
