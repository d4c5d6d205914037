"""Under a plain `dvc repro`, give new points of the users' simulators their stages, and run them.

DVC has read its stages by now, so the new ones need a DVC of their own. `make` has written the
stages before it starts, and leaves nothing to do here. This stage has no job, since DVC would hold
a lock on it, which would stop the inner DVC at `check`.
"""

import subprocess
import sys

from capbound.params.reader import Params
from capbound.pipeline import points, store
from capbound.writing import write_json


def run(params: Params) -> None:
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
