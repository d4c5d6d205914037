"""The points of a user's simulator, as one table."""

from capbound.core.files import write_json
from capbound.params.entries import SimulatorEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.columns import RUN_COLUMNS, over_seeds


def run(params: Params, name: str) -> None:
    entry, rows, points = params.section(SimulatorEntry, "simulators", name), [], {}
    folder = store.point_folder(name, entry.method, entry.refine)
    for value in sorted(entry.sweep):
        runs = store.read_runs(folder / str(value) / "result.json")
        rows.append({"value": value, **over_seeds(runs)})
        points[str(value)] = store.runs_record(runs)
    store.write_csv(store.RESULTS / "simulators" / f"{name}.csv", rows, ["value", *RUN_COLUMNS])
    write_json(store.RESULTS / "simulators" / f"{name}.json", points)
