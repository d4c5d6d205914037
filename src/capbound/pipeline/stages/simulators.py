"""Under a plain `dvc repro`, give new points of the users' simulators their stages, and run them.

DVC has read its stages by now, so the new ones need a DVC of their own. `make` has written the
stages before it starts, and leaves nothing to do here.
"""

import subprocess
import sys

from capbound.core.files import write_json
from capbound.params.reader import Params
from capbound.pipeline import points, store


def run(params: Params) -> None:
    before = points.written_stages()
    after = points.write_stages(params)
    if any(before[name]["do"] != after[name]["do"] for name in before.keys() & after.keys()):
        raise ValueError(
            "a simulator's file, function or further files have changed since DVC read the "
            "stages. They are rewritten now: run again, or use `make`"
        )
    if after and after != before:
        command = [sys.executable, "-m", "dvc", "repro", str(points.FILE)]
        if subprocess.run(command, check=False).returncode:
            raise ValueError("a point of a simulator failed")
    folders = {
        points.folder_of(stage).parent.name: points.folder_of(stage).as_posix() for stage in after
    }
    write_json(store.RESULTS / "simulators.json", folders)
