"""The stages that give the users' simulators theirs. They have no job."""

import json
import subprocess
import sys

from capbound.files.simulator import default_method, load_channel
from capbound.params.reader import Params
from capbound.pipeline import points, store, user_code
from capbound.writing import write_json


def run(params: Params) -> None:
    """Under a plain `dvc repro`, give new points their stages, and run them.

    DVC has read its stages by now, so the new ones need a DVC of their own. `make` has written the
    stages before it starts, and leaves nothing to do here. If this stage had a job, DVC would hold
    a lock on that, which would stop the inner DVC at `check`.
    """
    before, folders = points.written_stages(), points.write_stages(params)
    after = points.written_stages()
    kept = ([s[name].get("do", s[name]) for s in (before, after)] for name in before.keys() & after)
    if any(old != new for old, new in kept):
        raise ValueError(
            "a simulator's file, function or further files have changed since DVC read the "
            "stages. They are rewritten now: run again, or use `make`"
        )
    command = [sys.executable, "-m", "dvc", "repro", str(points.FILE)]
    if after and after != before and subprocess.call(command):
        raise ValueError("a point of a simulator failed")
    write_json(store.RESULTS / "simulators.json", folders)


def source(params: Params, name: str, *files: str) -> None:
    """The digest of a simulator, which its points depend on in place of its Python files."""
    user_code.write_digest(name, files)


def kind(params: Params, file: str, function: str, value: str) -> None:
    """Print a simulator's default method. pipeline/points.py runs this, not DVC."""
    channel = load_channel(file, function, json.loads(value))
    print(f"\ncapbound: {default_method(channel)}")
