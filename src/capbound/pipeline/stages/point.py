"""A user's simulator at one value of its sweep, for each seed."""

import json
from pathlib import Path

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Result
from capbound.files.imports import neighbours
from capbound.files.simulator import load_channel
from capbound.params.reader import Params
from capbound.pipeline import stages, store
from capbound.runs.memoryless import run_channel

# Libraries that look for plug-ins read every installed package's metadata, ours included.
OURS = ("src/capbound", "src/capbound.egg-info", "src/stage.py", "params.yaml")


def run(params: Params, folder: str, value: str, function: str, *files: str) -> None:
    """`files` are those that the stage depends on. The simulator's own comes first."""
    if new := [path for path in neighbours(Path(files[0])) if str(path) not in files]:
        raise ValueError(
            f"{files[0]} now imports {new[0]}, which its stages do not list yet: run `make`, or "
            "`dvc repro -f -s simulators`"
        )
    channel = load_channel(files[0], function, json.loads(value))
    options = Path(folder).name.split("_")
    runs = [_estimate(params, channel, options, seed) for seed in params.run.every_seed()]
    for path in stages.watch.read():
        if not any(map(Path(path).is_relative_to, (*OURS, *files))):
            print(f"Warning: {files[0]} read {path}. List it under `depends`, or edits go unseen.")
    store.write_runs(Path(folder, value, "result.json"), runs)


def _estimate(
    params: Params, channel: Channel | ChannelWithMemory, options: list[str], seed: int
) -> Result:
    if isinstance(channel, Channel):
        method = "ndt" if "ndt" in options else "mixture"
        return run_channel(params, channel, method, "refine" in options, seed)[0]
    if "memory" not in options or {"ndt", "refine"} & set(options):
        raise ValueError("the channel has memory: give its entry `method: memory`, and no `refine`")
    from capbound.runs.memory import run_link  # here, so that other entries do not depend on it

    return run_link(params, channel, "feedback" in options, seed)[0]
