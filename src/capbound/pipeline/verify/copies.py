"""The folders in which stages run. Nothing here writes to the checkout."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from capbound.pipeline import launch
from capbound.pipeline.reproduction.files import PAGES
from capbound.pipeline.runner.ledger import DEFINITIONS, Declared
from capbound.pipeline.runner.task import Task
from capbound.pipeline.verify.stages import Chosen, job_file, job_of, with_one_game
from capbound.writing import to_json, write_text

ALWAYS = (*DEFINITIONS, ".dvcignore", "src/stage.py", launch.CHECKED.as_posix())


def snapshot(stages: list[Declared], root: Path, scratch: Path) -> Path:
    """A copy of all that the stages read and write, so that a later edit does not count."""
    paths = {path for s in stages for path in (*inputs(s), *s.outputs, s.defined_in)}
    folder = _place(root, scratch / "snapshot")
    _copy(paths - {launch.CHECKED.as_posix()}, root, folder)
    return folder


def prepared(chosen: Chosen, root: Path, scratch: Path) -> Task:
    """From the snapshot, which is the working folder: a stage among its inputs, and no output."""
    stage, folder = chosen.stage, _place(root, scratch)
    files = [*inputs(stage), *(file.as_posix() for file in launch.source_files())]
    _copy(files, Path.cwd(), folder)
    if chosen.game is not None and (job := job_file(stage)):
        text = to_json(with_one_game(job_of(stage), chosen.game)) + "\n"
        write_text(folder / job, text)
        write_text(
            folder / launch.CHECKED, f"{launch.inputs_digest()} {launch.sha256(text.encode())}"
        )
    for output in stage.outputs:
        (folder / output).parent.mkdir(parents=True, exist_ok=True)
    return task_in(stage, folder, [file for file in files if (folder / file).is_file()])


def task_in(stage: Declared, folder: Path, files: Iterable[str] = ()) -> Task:
    variables = {"DVC_ROOT": str(folder), "DVC_STAGE": stage.name}
    (working := folder / stage.working_folder).mkdir(parents=True, exist_ok=True)
    return Task(stage.commands, variables, str(working), (*files,), stage.outputs, stage.words)


def inputs(stage: Declared) -> list[str]:
    pages = [page.as_posix() for page in PAGES] if stage.verb == "claims" else []
    return [*dict.fromkeys([*ALWAYS, *stage.inputs, *pages])]


def _place(root: Path, scratch: Path) -> Path:
    """As deep as the checkout, so that a path such as ../data.csv stays inside."""
    return scratch / root.relative_to(root.anchor)


def _copy(paths: Iterable[str], source: Path, target: Path) -> None:
    """A file that is named by its whole path is read where it is."""
    target.mkdir(parents=True, exist_ok=True)
    for path in paths:
        old, new = source / path, Path(os.path.normpath(target / path))
        if Path(path).is_absolute() or not old.exists():
            continue
        new.parent.mkdir(parents=True, exist_ok=True)
        if old.is_dir():
            shutil.copytree(old, new, dirs_exist_ok=True, ignore_dangling_symlinks=True)
        else:
            shutil.copy2(old, new)
