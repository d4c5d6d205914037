"""The stages that give the studies theirs. They have no job."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

from capbound.files import simulator
from capbound.params.reader import Params
from capbound.params.study import Study, split_address
from capbound.pipeline import code, store, user_code
from capbound.pipeline.preflight import preflight
from capbound.pipeline.studies import generated
from capbound.pipeline.studies.expanded import expanded, files_of
from capbound.pipeline.studies.folder import FOLDER, remove_old_points
from capbound.writing import update_text, write_json


def points(params: Params, name: str) -> None:
    """Under a plain `dvc repro`, run the stages that `check` has just written.

    DVC has read its stages by then, so the new ones need a DVC of their own. `make` writes the
    stages before it starts, and leaves nothing to run here.
    """
    if (mark := generated.unread_mark(name)).exists():
        stages = generated.of_study(generated.written_stages(), name)
        command = [sys.executable, "-m", "dvc", "repro", "--single-item", "--keep-going"]
        if subprocess.call([*command, *(f"{generated.FILE}:{stage}" for stage in stages)]):
            raise ValueError(f"a stage of studies.{name} failed. Its other points are kept")
        mark.unlink()
    # A job has its keys sorted, as DVC compares them. Their order matters only to the figure.
    write_json(FOLDER / f"{name}.json", {"over": [*params.at("studies", name, "over")]})


def source(params: Params, name: str, part: str) -> None:
    """The digest of a user's files. Stages depend on it, so that a new comment reruns nothing."""
    checked = preflight()
    if rewrite(checked):
        raise ValueError(
            "the imports or the arguments of a study's function have changed since DVC read the "
            "stages. They are rewritten now: run again, or use `make`"
        )
    files = files_of(checked.section(Study, "studies", name), part)
    if part == "channel":  # its points depend on its data themselves
        digest = user_code.digest(files) if files else ""
    else:
        inside = (path for file in files for path in (Path(file), *sorted(Path(file).rglob("*"))))
        digest = code.digest(filter(Path.is_file, inside))
    update_text(FOLDER / name / f"{part}.sha256", digest + "\n")


def rewrite(params: Params) -> bool:
    """Write the stages ahead of `check`, which must then run, since it cannot see a user's file."""
    studies = expanded(params)
    if changed := generated.write_stages(studies):
        (store.RESULTS / "check.json").unlink(missing_ok=True)
    for each in studies:
        remove_old_points(each.folder, [point.name for point in each.points])
    return bool(changed)


def signature(params: Params, address: str, trials: str) -> None:
    """Print what a user's function takes. pipeline/studies/expanded.py runs this, not DVC."""
    found = simulator.signature(*split_address(address), json.loads(trials))
    print(f"\ncapbound: {json.dumps(asdict(found))}")
