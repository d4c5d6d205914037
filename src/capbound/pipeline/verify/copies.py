"""The folders in which stages run. Nothing here writes to the checkout."""

import os
import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from capbound.pipeline import store
from capbound.pipeline.verify.stages import Chosen, run_files
from capbound.runner.ledger import DEFINITIONS, Declared
from capbound.runner.links import TO_VARIANTS, linked
from capbound.runner.task import Task

ALWAYS = (*DEFINITIONS, ".dvcignore", "src/stage.py", "src/capbound")


def snapshot(stages: list[Declared], root: Path, scratch: Path) -> Path:
    """A copy of all that the stages read and write, so that a later edit does not count."""
    paths = {path for s in stages for path in (*_inputs(s), *s.task.outputs, s.defined_in)}
    _copy(paths, root, folder := _place(root, scratch / "snapshot"))
    return folder


def prepared(chosen: Chosen, root: Path, scratch: Path) -> Task:
    """Copy a stage and its inputs, but no output, from the snapshot in the working folder."""
    stage, folder = chosen.stage, _place(root, scratch)
    kept = [file.as_posix() for file in {*run_files(stage)} - {*chosen.repeated()}]
    _copy([*_inputs(stage), *kept], Path.cwd(), folder)
    files = [file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()]
    for output in stage.task.outputs:
        (folder / output).parent.mkdir(parents=True, exist_ok=True)
    task = replace(task_in(stage, folder), inputs=files)
    if chosen.run is None or task.is_study:
        return task
    searches = store.read_json(Path(task.outputs[0])).get("searches", [])
    gamma = [repr(search["search_gamma"]) for search in searches[:1]]
    return replace(task, words=[*(task.words or ()), str(chosen.run), *gamma])


def task_in(stage: Declared, folder: Path) -> Task:
    (working := folder / stage.task.folder).mkdir(parents=True, exist_ok=True)
    variables = {"DVC_ROOT": str(folder), "DVC_STAGE": stage.name}
    return replace(stage.task, environment=variables, folder=str(working))


def _inputs(stage: Declared) -> list[str]:
    """A stage may also read the user's variants, and a study the files that its folder links to."""
    files = linked(Path(stage.task.outputs[0], "links")) if stage.task.is_study else ()
    return [*dict.fromkeys([*ALWAYS, *stage.task.inputs, *files, *linked(TO_VARIANTS)])]


def _place(root: Path, scratch: Path) -> Path:
    """Return a folder as deep as the checkout, so that a path such as ../data.csv stays inside the
    scratch folder.
    """
    return scratch / root.relative_to(root.anchor)


def _copy(paths: Iterable[str], source: Path, target: Path) -> None:
    """A file that is named by its whole path is read where it is."""
    target.mkdir(parents=True, exist_ok=True)
    for path in sorted(paths, reverse=True):
        old, new = source / path, Path(os.path.normpath(target / path))
        if Path(path).is_absolute() or not old.exists():
            continue
        new.parent.mkdir(parents=True, exist_ok=True)
        if old.is_dir():
            shutil.rmtree(new, ignore_errors=True)  # a part that was copied by itself
            are_ours, litter = path.startswith("results/"), shutil.ignore_patterns("__pycache__")
            shutil.copytree(old, new, are_ours, litter, ignore_dangling_symlinks=True)
        else:
            shutil.copy2(old, new)
