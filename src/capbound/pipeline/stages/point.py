"""A user's simulator at one value of its sweep, for each seed."""

import json
from pathlib import Path

from capbound.files.imports import neighbours
from capbound.files.simulator import load_channel
from capbound.params.reader import Params
from capbound.pipeline import stages, store
from capbound.runs.memoryless import run_channel


def run(
    params: Params, folder: str, method: str, grid: str, value: str, function: str, *files: str
) -> None:
    """`files` are those that the stage depends on. The simulator's own comes first."""
    if new := [path for path in neighbours(Path(files[0])) if str(path) not in files]:
        raise ValueError(
            f"{files[0]} now imports {new[0]}, which its stages do not list yet: run `make`, or "
            "`dvc repro -f -s simulators`"
        )
    channel = load_channel(files[0], function, json.loads(value))
    runs = [
        run_channel(params, channel, method, grid == "refine", seed)[0]
        for seed in params.run.every_seed()
    ]
    for path in stages.watch.read():
        if not any(
            map(Path(path).is_relative_to, ("src/capbound", "src/stage.py", "params.yaml", *files))
        ):
            print(f"Warning: {files[0]} read {path}. List it under `depends`, or edits go unseen.")
    store.write_runs(Path(folder, value, "result.json"), runs)
