"""DVC's bookkeeping around a stage, without running it. All use of DVC's classes is here."""

import logging
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from unittest.mock import patch

from dvc.dependency import param
from dvc.exceptions import DvcException as DvcException
from dvc.lock import LockError
from dvc.repo import Repo, lock_repo
from dvc.repo.reproduce import get_active_graph, plan_repro
from dvc.rwlock import rwlock
from dvc.scm import SCMError
from dvc.stage import run as shell_commands
from dvc.stage.cache import RunCacheNotFoundError

from capbound.runner.links import TO_VARIANTS, linked
from capbound.runner.task import Task
from capbound.watch import stamp

Stage = Any
Names = list[str] | None
Stamps = dict[str, object]

DEFINITIONS = ("params.yaml", "dvc.yaml")
TRAINING = ("train", "as_printed", "divergence_games", "remark_games", "memory", "continuous")
STUDY = re.compile(r"python (src/stage\.py|-m capbound\.pipeline) (study|simulator) ")
NO_GIT = (
    "DVC needs a git repository, and a source archive has none. Run `git init`; to compare "
    "parameters or results later, also `git add --all && git commit -m Start`"
)


class Ledger:
    """The steps of `dvc repro` before and after a command, so that it can run elsewhere."""

    def __init__(self, repo: Any, targets: Names, only: Names, definitions: Stamps) -> None:
        """Plan the `targets`, as `dvc repro` does.

        With `only`, just the stages that match it count.
        """
        self.repo, self.definitions = repo, definitions
        graph = get_active_graph(repo.index.graph)
        chosen = [stage for name in targets or ["dvc.yaml"] for stage in repo.stage.collect(name)]
        self.stages = [s for s in plan_repro(graph, chosen) if matches(s, only or ["*"])]
        self.upstream = {s: set(graph.successors(s)) & set(self.stages) for s in self.stages}
        self.forced: set[str] = set()
        self.begun: dict[Stage, Stamps] = {}
        self.finished: set[Stage] = set()
        self.locks: dict[Stage, ExitStack] = {}

    def begin(self, stage: Stage) -> Task | None:
        """Return a stage's task, or None if it is up to date or has been restored from the run
        cache.
        """
        self.begun[stage] = self._stamps(stage) | self.definitions
        forced = stage.addressing in self.forced
        if stage.frozen or not stage.cmd:  # DVC only looks at its outputs, or imports them
            if stage.reproduce(force=forced):
                stage.dump(update_pipeline=False)
            return None
        if not (forced or _is_stale(stage)):
            return None
        self._lock(stage)
        if not forced and _is_cached(stage) and self._restore(stage):
            self.record(stage)
            return None
        stage.save_deps()  # which fails on a missing one
        read = {path for each in (stage, *self.upstream[stage]) for path in self.begun[each]}
        inputs = [os.path.relpath(path, stage.wdir) for path in sorted(read)]
        task = _task(stage, inputs, [out.def_path for out in stage.outs])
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
        self.locks.pop(stage).close()
        return True

    def write_lock(self) -> None:
        """Write the finished stages to dvc.lock, in the order of `dvc repro` so that the bytes
        agree.
        """
        finished = [stage for stage in self.stages if stage in self.finished]
        for path in {stage.path for stage in finished}:
            stages = [stage for stage in finished if stage.path == path]
            stages[0].dvcfile.dump_stages(stages, update_pipeline=False)

    @contextmanager
    def unlocked(self) -> Iterator[None]:
        """Release DVC's lock meanwhile, since a user's command may call DVC itself, as under `dvc
        repro`.
        """
        self.repo.lock.unlock()
        try:
            yield
        finally:
            while not self.repo.lock.is_locked:
                with suppress(LockError):
                    self.repo.lock.lock()

    def _lock(self, stage: Stage) -> None:
        """Take DVC's lock on each output, or a second process could write the same file."""
        repo, lock = self.repo, self.locks.setdefault(stage, ExitStack())
        paths = (
            [f.fs_path for f in each if f.protocol == "local"] for each in (stage.deps, stage.outs)
        )
        hardlink = repo.config["core"].get("hardlink_lock", False)
        lock.enter_context(rwlock(repo.tmp_dir, repo.fs, " ".join(sys.argv), *paths, hardlink))

    def _stamps(self, stage: Stage) -> Stamps:
        local = [dep for dep in stage.deps if dep.protocol == "local" and dep.exists]
        if stage.cmd and _words(stage) is None:
            # A user's command may well touch what it reads, so only the content counts.
            return {dep.fs_path: dep.get_hash().value for dep in local}
        files: list[str] = []
        for dep in local:
            is_folder = Path(dep.fs_path).is_dir()
            files += self.repo.dvcignore.find(dep.fs, dep.fs_path) if is_folder else [dep.fs_path]
        return {path: stamp(path) for path in files}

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


def is_study(stage: Stage) -> bool:
    return bool(STUDY.match(str(stage.cmd)))


def _words(stage: Stage) -> list[str] | None:
    """The arguments of `python` in one of capbound's own commands, if it needs no shell."""
    with suppress(ValueError):
        if isinstance(stage.cmd, str) and stage.cmd.startswith("python src/stage.py "):
            words = shlex.split(stage.cmd)
            return words[1:] if shlex.join(words) == stage.cmd else None
    return None


def _task(stage: Stage, inputs: list[str], outputs: list[str]) -> Task:
    lines, shell = shell_commands._enforce_cmd_list(stage.cmd), shell_commands.get_executable()
    words = _words(stage)
    trains = words is not None and words[1] in TRAINING
    return Task(
        words=words,
        commands=[shell_commands._make_cmd(shell, line) for line in lines],
        environment=shell_commands.prepare_kwargs(stage)["env"],
        folder=stage.wdir,
        inputs=[*inputs, *(linked(TO_VARIANTS) if trains else ())],
        outputs=outputs,
        trains=trains,
        is_study=is_study(stage),
    )


def _is_stale(stage: Stage) -> bool:
    try:
        return stage.changed()
    except FileNotFoundError:  # DVC cannot hash a link to a file that is gone
        return True


def _is_cached(stage: Stage) -> bool:
    """DVC's own rule for what enters the run cache."""
    return all(out.use_cache or out.is_metric or out.is_plot for out in stage.outs)


@contextmanager
def _open_repo() -> Iterator[Any]:
    """The locked repository. Whatever DVC raises in it becomes a `ValueError`."""
    logging.getLogger("dvc").setLevel(logging.ERROR)
    try:
        with ExitStack() as stack:
            for name, place in (("load_path", 0), ("read_param_file", 1)):
                stack.enter_context(patch.object(param, name, _once(getattr(param, name), place)))
            repo = stack.enter_context(Repo())
            stack.enter_context(lock_repo(repo))
            yield repo
    except DvcException as error:
        has_git = any((folder / ".git").exists() for folder in (Path.cwd(), *Path.cwd().parents))
        raise ValueError(
            NO_GIT if isinstance(error, SCMError) and not has_git else str(error)
        ) from None


def _once(read: Callable[..., Any], place: int) -> Callable[..., Any]:
    """DVC parses params.yaml anew for each stage. This does so once for each version of it."""
    known: dict[object, Any] = {}

    def remembered(*arguments: Any, **options: Any) -> Any:
        key = stamp(arguments[place]), repr((arguments, options))
        if key not in known:
            known[key] = read(*arguments, **options)
        return deepcopy(known[key])

    return remembered


@contextmanager
def open_ledger(targets: Names, only: Names) -> Iterator[Ledger]:
    definitions: Stamps = {str(Path.cwd() / name): stamp(name) for name in DEFINITIONS}
    with _open_repo() as repo:
        ledger = Ledger(repo, targets, only, definitions)
        try:
            yield ledger
        finally:
            ledger.write_lock()
            for lock in ledger.locks.values():
                lock.close()


@dataclass(frozen=True)
class Declared:
    """A stage as plain values.

    Attributes:
        task: Its paths are from the project's root, unless they were given whole. Its inputs are
            the stage's own, and the source files of the stages just before it.
    """

    name: str
    defined_in: str
    task: Task
    is_stale: bool

    @property
    def verb(self) -> str | None:
        """The word after src/stage.py, in one of capbound's own commands."""
        return self.task.words[1] if self.task.words else None


def declared_stages() -> list[Declared]:
    """The stages that have a command. Nothing is written."""

    def paths(files: list[Any]) -> list[str]:
        local = (file for file in files if file.protocol == "local")
        return [
            f.def_path if Path(f.def_path).is_absolute() else _relative(f.fs_path) for f in local
        ]

    with _open_repo() as repo:
        graph, found = repo.index.graph, []
        made = {path for stage in graph for path in paths(stage.outs)}
        for stage in (stage for stage in repo.index.stages if stage.cmd):
            before = (path for each in graph.successors(stage) for path in paths(each.deps))
            inputs = [*paths(stage.deps), *(path for path in before if path not in made)]
            task = _task(stage, [*dict.fromkeys(inputs)], paths(stage.outs))
            task = replace(task, folder=_relative(stage.wdir), environment={})
            found.append(Declared(stage.addressing, _relative(stage.path), task, _is_stale(stage)))
        return found


def _relative(path: str) -> str:
    return Path(os.path.relpath(path)).as_posix()
