"""The points of a user's simulator, as one table."""

from pathlib import Path

from capbound.params.entries import SimulatorEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.writing import write_json


def run(params: Params, name: str) -> None:
    entry, rows, points = params.section(SimulatorEntry, "simulators", name), [], {}
    folder = Path(store.read_json(store.RESULTS / "simulators.json")[name])
    for value in sorted(entry.sweep):
        runs = store.read_runs(folder / str(value) / "result.json")
        rows.append({"value": value, **over_seeds(runs)})
        points[str(value)] = store.runs_record(runs)
    columns = ["value", *RUN_COLUMNS, *(c for c in (*MEMORY_COLUMNS, "variant") if c in rows[0])]
    store.write_csv(store.RESULTS / "simulators" / f"{name}.csv", rows, columns)
    write_json(store.RESULTS / "simulators" / f"{name}.json", points)
