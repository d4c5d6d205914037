"""Run one stage in a folder of its own, and compare what it writes with the snapshot."""

import csv
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from capbound.exact.settings import Exact
from capbound.params.reader import read_params
from capbound.pipeline import environments, store
from capbound.pipeline.verify import computed, trained
from capbound.pipeline.verify.computed import Outcome, Row
from capbound.pipeline.verify.stages import Chosen, run_files
from capbound.runner.ledger import DEFINITIONS, TRAINING, Declared
from capbound.runner.links import TO_VARIANTS, linked
from capbound.runner.task import Place, Task, TaskError

WITH_RUNS = (*TRAINING, "table", "rate", "study", "simulator")
TRAINED_TABLES = ("convergence", "divergence", "as_printed_example")
WITH_SOLVER = ("bounds", "baselines", "collect", "further_tables", "study", "simulator")
GRID_CAPACITY = 1e-6  # the solver's tolerance in the tables of the printed games


@dataclass(frozen=True)
class Verified:
    """A stage's rows, and where its committed and its new results were made."""

    name: str
    rows: list[Row]
    seconds: float
    committed_with: list[environments.Environment] = field(default_factory=list)
    made_with: list[environments.Environment] = field(default_factory=list)

    @property
    def worst(self) -> Row:
        return max(self.rows, key=lambda row: row.share)

    @property
    def outcome(self) -> Outcome:
        return self.worst.outcome


def recompute(chosen: Chosen, place: Place, root: Path, scratch: Path) -> Verified:
    """Run a stage in a copy, and compare what it writes with the committed files.

    The working folder is the snapshot. A stage that fails is different.
    """
    start = time.monotonic()
    with TemporaryDirectory(dir=scratch) as own:
        try:
            task = prepared(chosen, root, Path(own))
            place.run(task)
        except (TaskError, OSError, ValueError, LookupError) as error:
            failure = Row("", "the stage", "a result", f"failed: {error}")
            return Verified(chosen.name, [failure], time.monotonic() - start)
        folder = Path(task.environment["DVC_ROOT"])
        outputs = {file for top in (Path(), folder) for file in _files(task.outputs, top)}
        files = [file.as_posix() for file in chosen.repeated()] or sorted(outputs)
        rows = [row for file in files for row in _compare(chosen, file, folder)]
        trained_files = files if chosen.stage.verb in WITH_RUNS and not chosen.tables else []
        both = (
            environments.recorded(_read(top / name) or b"" for name in trained_files)
            for top in (Path(), folder)
        )
        rows = rows or [Row("", "files", 0, 0)]
        return Verified(chosen.name, rows, time.monotonic() - start, *both)


def _files(paths: Sequence[str], root: Path) -> Iterator[str]:
    for path in paths:
        if (root / path).is_dir():
            inside = (
                f.relative_to(root / path) for f in (root / path).rglob("[!.]*") if f.is_file()
            )
            yield from ((path / file).as_posix() for file in inside)
        else:
            yield path


def _compare(chosen: Chosen, file: str, folder: Path) -> list[Row]:
    committed, new, verb = _read(Path(file)), _read(folder / file), chosen.stage.verb
    if committed is None or new is None:
        return [Row(file, "the file", None if committed is None else "there", new and "written")]
    try:
        if verb in WITH_RUNS and file.endswith(".json") and not chosen.tables:
            only = None if chosen.stage.task.is_study else chosen.run
            return [*trained.compare_runs(file, committed, new, only)]
        if verb in TRAINED_TABLES:
            return [*trained.compare_table(file, committed, new)]
        if verb == "table":
            return trained.compare_inputs(file, committed, Path(f"{file[:-4]}.json").read_bytes())
        return computed.compare(file, committed, new, _solver_tolerance(verb))
    except (ValueError, LookupError, TypeError, AttributeError, OSError, SyntaxError, csv.Error):
        if committed == new:  # a user's stage may give any file such a name
            return [Row(file, "bytes", len(committed), len(new))]
        return [Row(file, "the file", "not as capbound writes it", "written")]


def _solver_tolerance(verb: str | None) -> float:
    if verb in WITH_SOLVER:
        return read_params().section(Exact, "exact").tolerance
    return GRID_CAPACITY if verb == "as_printed_table" else 0.0


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


# ---- The folders in which stages run. Nothing here writes to the checkout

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
    """Return what a stage may read, with the user's variants and a study's linked files."""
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
