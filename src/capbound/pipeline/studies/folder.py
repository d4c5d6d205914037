"""Where the studies keep their results. Each has a folder, with one inside for each point."""

import shutil
from pathlib import Path

from capbound.pipeline import store

FOLDER = store.RESULTS / "studies"
BASELINES = "baselines.json"


def remove_old_points(folder: Path, names: list[str]) -> None:
    """Those that have left a study. DVC's run cache still has them."""
    for place in sorted(folder.glob("*/")):
        files = {file.name for file in place.glob("*")}
        if place.name not in names and files and files <= {"result.json", store.HISTORY}:
            shutil.rmtree(place)
