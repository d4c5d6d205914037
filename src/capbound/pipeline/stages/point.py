"""A user's simulator at one value of its sweep, or at one point of a study."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from capbound.core.link import ChannelWithMemory
from capbound.files.simulator import AnyChannel, load_channel
from capbound.methods import METHODS
from capbound.params.reader import read_params
from capbound.pipeline import user_code
from capbound.pipeline.jobs import Job
from capbound.pipeline.stages.train import train
from capbound.pipeline.watch import Watch
from capbound.writing import write_json

REMEDY = "run `make`, or `dvc repro -f -s simulators`"


def run(
    job: Job, method: str, option: str, folder: str, value: str, function: str, *files: str
) -> None:
    """`files` are those that the stage depends on. The simulator's own comes first."""
    name = Path(folder).parent.name
    _refuse_outdated(name, function, files)
    user_code.write_digest(name, files)  # `dvc repro -s` skips its stage
    watch, channel = Watch([]), load_channel(files[0], function, json.loads(value))
    remedy = f"Change its entry's `method`, `refine` or `feedback`; or {REMEDY}"
    _check_kind(method, channel, remedy)
    arguments = {"value": json.loads(value)}
    train(replace(job.points[0], arguments=arguments, folder=f"{folder}/{value}"), channel)
    _warn_of_unlisted(watch, files)


def of_study(job: Job, study: str, name: str) -> None:
    (point,) = job.points
    watch, (file, _, function) = Watch([]), job.at("channel").rpartition(":")
    channel = load_channel(file, function, keywords=point.arguments)
    _check_kind(point.method, channel, "A study's channels should all be of one kind")
    train(point, channel)
    _warn_of_unlisted(watch, job.at("files"))


def removed(job: Job, *names: str) -> None:
    write_json(Path(job.at("output")), {})


def _check_kind(method: str, channel: AnyChannel, remedy: str) -> None:
    if METHODS[method].memory != (has_memory := isinstance(channel, ChannelWithMemory)):
        raise ValueError(
            f"the channel has {'' if has_memory else 'no '}memory, which the method {method} does "
            f"not take. {remedy}"
        )
    if METHODS[method].grid and not channel.has_grid:
        raise ValueError(
            f"the channel has no grid of inputs, which the method {method} needs. {remedy}"
        )


def _warn_of_unlisted(watch: Watch, files: Sequence[str]) -> None:
    # Libraries that look for plug-ins read every installed package's metadata, ours included.
    known = ("src/capbound.egg-info", *files)
    read = [path for path in watch.read() if not user_code.is_capbounds(path)]
    for path in dict.fromkeys([*read, *user_code.named_files(files)]):
        if not any(map(Path(path).is_relative_to, known)):
            verb = "read" if path in read else "names"
            print(
                f"Warning: {files[0]} {verb} {path}. List it under `depends`, or edits go unseen."
            )


def _refuse_outdated(name: str, function: str, files: tuple[str, ...]) -> None:
    """The stage was written from an entry, and from a file, that may have changed since."""
    entry = read_params().at("simulators", name)
    if (entry.get("function"), user_code.normal(entry.get("file", ""))) != (function, files[0]):
        raise ValueError(f"simulators.{name} has another file or function now: {REMEDY}")
    if new := [path for path in user_code.needed_files(files[0]) if path not in files]:
        raise ValueError(f"{files[0]} now imports {new[0]}, which its stages omit: {REMEDY}")
