"""A user's simulator, across its sweep."""

from capbound import store
from capbound.columns import RUN_COLUMNS, over_seeds
from capbound.core.files import write_json
from capbound.params.schema import Params
from capbound.runs import run_channel
from capbound.userfile import load_channel


def run(params: Params, name: str) -> None:
    entry, rows, points = params.simulators[name], [], {}
    channels = {v: load_channel(entry.file, entry.function, v) for v in sorted(entry.sweep)}
    for value, channel in channels.items():
        runs = [
            run_channel(params, channel, entry.method, entry.refine, seed)[0]
            for seed in params.every_seed()
        ]
        rows.append({"value": value, **over_seeds(runs)})
        points[str(value)] = store.runs_record(runs)
    store.write_csv(store.RESULTS / "simulators" / f"{name}.csv", rows, ["value", *RUN_COLUMNS])
    write_json(store.RESULTS / "simulators" / f"{name}.json", points)
