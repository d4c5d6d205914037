"""A user's simulator at one value of its sweep, for each seed."""

import json
from pathlib import Path
from pkgutil import resolve_name

from capbound.core.link import ChannelWithMemory
from capbound.files.simulator import load_channel
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import store, user_code
from capbound.pipeline.watch import Watch

REMEDY = "run `make`, or `dvc repro -f -s simulators`"


def run(
    params: Params, method: str, option: str, folder: str, value: str, function: str, *files: str
) -> None:
    """`files` are those that the stage depends on. The simulator's own comes first."""
    if new := [path for path in user_code.needed_files(files[0]) if path not in files]:
        raise ValueError(f"{files[0]} now imports {new[0]}, which its stages omit: {REMEDY}")
    user_code.write_digest(Path(folder).parent.name, files)  # `dvc repro -s` skips its stage
    estimate, watch = resolve_name(METHODS[method].driver), Watch([])
    channel = load_channel(files[0], function, json.loads(value))
    if METHODS[method].memory != (has_memory := isinstance(channel, ChannelWithMemory)):
        raise ValueError(
            f"the channel has {'' if has_memory else 'no '}memory, which the method {method} does "
            f"not take. Change its entry's `method`, `refine` or `feedback`; or {REMEDY}"
        )
    if METHODS[method].grid and not getattr(channel, "has_grid", True):
        raise ValueError(
            f"the channel has no grid of inputs, which the method {method} needs. Remove its "
            f"entry's `method` and `refine`; or {REMEDY}"
        )
    is_on = option != "plain"  # the driver's one option: to refine, or feedback
    runs = [estimate(params, channel, method, is_on, seed) for seed in params.run.every_seed()]
    # Libraries that look for plug-ins read every installed package's metadata, ours included.
    known = ("src/capbound", "src/capbound.egg-info", *files)
    for path in watch.read():
        if not any(map(Path(path).is_relative_to, known)):
            print(f"Warning: {files[0]} read {path}. List it under `depends`, or edits go unseen.")
    store.write_runs(Path(folder, value, "result.json"), [result for result, _ in runs])
