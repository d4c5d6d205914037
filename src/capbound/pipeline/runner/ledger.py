"""DVC's bookkeeping around a stage, without running it. All use of DVC's classes is here."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from dvc.dependency import ParamsDependency
from dvc.exceptions import DvcException as DvcException
from dvc.lock import LockError
from dvc.repo import Repo, lock_repo
from dvc.repo.reproduce import get_active_graph, plan_repro
from dvc.stage import run as shell_commands
from dvc.stage.cache import RunCacheNotFoundError

from capbound.pipeline.launch import JOBS
from capbound.pipeline.runner.task import Task, own_words
from capbound.pipeline.store import HISTORY
from capbound.pipeline.watch import stamp

Stage = Any
Names = list[str] | None
Stamps = dict[str, object]

DEFINITIONS = ("params.yaml", "dvc.yaml")


class Ledger:
    """The steps of `dvc repro` before and after a command, so that it can run elsewhere."""

    def __init__(self, repo: Any, targets: Names, only: Names, definitions: Stamps) -> None:
        """`targets` are as for `dvc repro`. With `only`, just the stages that match it count."""
        self.repo, self.definitions = repo, definitions
        graph = get_active_graph(repo.index.graph)
        chosen = [stage for name in targets or ["dvc.yaml"] for stage in repo.stage.collect(name)]
        self.stages = [s for s in plan_repro(graph, chosen) if matches(s, only or ["*"])]
        self.upstream = {s: set(graph.successors(s)) & set(self.stages) for s in self.stages}
        self.forced: set[str] = set()
        self.begun: dict[Stage, Stamps] = {}
        self.finished: set[Stage] = set()

    def begin(self, stage: Stage) -> Task | None:
        """None if the stage is up to date, or has now been restored from the run cache."""
        self.begun[stage] = self._stamps(stage) | self.definitions
        forced = stage.addressing in self.forced
        if stage.frozen or not stage.cmd:  # DVC only looks at its outputs, or imports them
            if stage.reproduce(force=forced):
                stage.dump(update_pipeline=False)
            return None
        if not (forced or stage.changed()):
            return None
        if not forced and (_has_same_job(stage) or (_is_cached(stage) and self._restore(stage))):
            self.record(stage)
            return None
        stage.save_deps()  # which fails on a missing one
        read = {path for each in (stage, *self.upstream[stage]) for path in self.begun[each]}
        task = Task(
            _commands(stage),
            shell_commands.prepare_kwargs(stage)["env"],
            stage.wdir,
            tuple(os.path.relpath(path, stage.wdir) for path in sorted(read)),
            tuple(out.def_path for out in stage.outs),
            _words(stage),
        )
        if task.words is None:  # our stages replace their files whole, so the old ones can stay
            stage.remove_outs()
        return task

    def edited(self, stage: Stage | None = None) -> str | None:
        """A file that has changed since the stage began, or since the stages were read."""
        before = self.definitions if stage is None else self.begun[stage]
        now = {} if stage is None else self._stamps(stage)
        now |= {path: stamp(path) for path in self.definitions}
        changed = (path for path in before | now if before.get(path) != now.get(path))
        return next(map(os.path.relpath, changed), None)

    def record(self, stage: Stage) -> bool:
        """Hash the stage into the run cache, unless its inputs are no longer those it ran with.

        From here on, a kill cannot lose it.
        """
        stage.save(run_cache=False, allow_missing=bool(self.edited(stage)))
        if self.edited(stage):  # after hashing, so that no edit can come in between
            return False
        if _is_cached(stage):
            self.repo.stage_cache.save(stage)
        stage.commit()
        self.finished.add(stage)
        return True

    def write_lock(self) -> None:
        """Once, since it takes a second, and in the order of `dvc repro`, for the same bytes."""
        finished = [stage for stage in self.stages if stage in self.finished]
        for path in {stage.path for stage in finished}:
            stages = [stage for stage in finished if stage.path == path]
            stages[0].dvcfile.dump_stages(stages, update_pipeline=False)

    @contextmanager
    def unlocked(self) -> Iterator[None]:
        """As under `dvc repro`, a user's command may call DVC itself."""
        self.repo.lock.unlock()
        try:
            yield
        finally:
            while not self.repo.lock.is_locked:
                with suppress(LockError):
                    self.repo.lock.lock()

    def _stamps(self, stage: Stage) -> Stamps:
        local = [dep for dep in stage.deps if dep.protocol == "local" and dep.exists]
        if stage.cmd and _words(stage) is None:
            # A user's command may well touch what it reads, so only the content counts.
            return {dep.fs_path: dep.get_hash().value for dep in local}
        files: list[str] = []
        for dep in local:
            is_folder = Path(dep.fs_path).is_dir()
            files += self.repo.dvcignore.find(dep.fs, dep.fs_path) if is_folder else [dep.fs_path]
        return {path: stamp(path) for path in files if Path(path).name != HISTORY}

    def _restore(self, stage: Stage) -> bool:
        """DVC restores only into an empty place. If it has nothing, the old files go back."""
        paths = [Path(out.fs_path) for out in stage.outs if not out.use_cache]
        aside = {path: path.read_bytes() for path in paths if path.is_file()}
        stage.remove_outs()
        try:
            self.repo.stage_cache.restore(stage)
        except BaseException as error:
            for path, content in aside.items():
                path.write_bytes(content)
            if isinstance(error, RunCacheNotFoundError):
                return False
            raise
        return True


def matches(stage: Stage, patterns: list[str]) -> bool:
    return any(fnmatchcase(stage.addressing, pattern) for pattern in patterns)


def _commands(stage: Stage) -> tuple[list[str], ...]:
    lines, shell = shell_commands._enforce_cmd_list(stage.cmd), shell_commands.get_executable()
    return tuple(shell_commands._make_cmd(shell, line) for line in lines)


def _words(stage: Stage) -> list[str] | None:
    return own_words(shell_commands._enforce_cmd_list(stage.cmd))


def _has_same_job(stage: Stage) -> bool:
    """DVC compares parameters as they are written, and whole sections. The job has what is read.

    So keys in another order, or an edit of the profile that is not in use, need no new run.
    """
    files = [dep for dep in stage.deps if not isinstance(dep, ParamsDependency)]
    if not any(Path(dep.def_path).parent == JOBS for dep in files):
        return False
    before = stage.dvcfile.lockfile_contents.get("stages", {}).get(stage.name, {})
    commands = [
        own_words(shell_commands._enforce_cmd_list(c)) for c in (before.get("cmd", "-"), stage.cmd)
    ]
    if commands[0] is None or commands[0] != commands[1] or len(before["deps"]) != len(files):
        return False
    return not any(dep.status() for dep in files) and not stage.changed_outs()


def _is_cached(stage: Stage) -> bool:
    """DVC's own rule for what enters the run cache."""
    return all(out.use_cache or out.is_metric or out.is_plot for out in stage.outs)


@contextmanager
def open_ledger(prepare: Callable[[], object], targets: Names, only: Names) -> Iterator[Ledger]:
    """`prepare` may write stages, before DVC reads them."""
    logging.getLogger("dvc").setLevel(logging.ERROR)
    definitions: Stamps = {str(Path.cwd() / name): stamp(name) for name in DEFINITIONS}
    try:
        with Repo() as repo, lock_repo(repo):
            prepare()
            ledger = Ledger(repo, targets, only, definitions)
            try:
                yield ledger
            finally:
                ledger.write_lock()
    except DvcException as error:
        raise ValueError(str(error)) from None


@dataclass(frozen=True)
class Declared:
    """A stage as plain values. Paths are from the project's root, unless they were given whole."""

    name: str
    defined_in: str
    working_folder: str
    commands: tuple[list[str], ...]
    words: list[str] | None
    inputs: tuple[str, ...]  # its own, and the source files of the stages just before it
    outputs: tuple[str, ...]
    is_stale: bool

    @property
    def verb(self) -> str | None:
        """The word after src/stage.py, in one of capbound's own commands."""
        return self.words[2] if self.words else None


def declared_stages() -> list[Declared]:
    """Those with a command. Nothing is written."""

    def paths(files: list[Any]) -> list[str]:
        local = (file for file in files if file.protocol == "local")
        return [
            f.def_path if Path(f.def_path).is_absolute() else _relative(f.fs_path) for f in local
        ]

    logging.getLogger("dvc").setLevel(logging.ERROR)
    try:
        with Repo() as repo, lock_repo(repo):
            graph, found = repo.index.graph, []
            made = {path for stage in graph for path in paths(stage.outs)}
            for stage in (stage for stage in repo.index.stages if stage.cmd):
                before = (path for each in graph.successors(stage) for path in paths(each.deps))
                inputs = [*paths(stage.deps), *(path for path in before if path not in made)]
                places = _relative(stage.path), _relative(stage.wdir)
                files = (*dict.fromkeys(inputs),), (*paths(stage.outs),)
                command = _commands(stage), _words(stage)
                found.append(Declared(stage.addressing, *places, *command, *files, stage.changed()))
            return found
    except DvcException as error:
        raise ValueError(str(error)) from None


def _relative(path: str) -> str:
    return Path(os.path.relpath(path)).as_posix()
