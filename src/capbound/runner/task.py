"""A command as the place that runs it sees it, and how it can end badly."""

import runpy
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

TRIES = 3  # of a task whose process is killed
POLL_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Task:
    """A stage, or one run of a study.

    Attributes:
        words: The arguments of `python`, if the command is capbound's own.
        commands: Otherwise, the shell's command line for each line of the stage's `cmd`.
        inputs, outputs: The files that it reads and writes, from `folder`.
        trains: Whether it is worth sending to a cluster.
        is_study: Whether it starts tasks of its own, on all cores.
    """

    words: list[str] | None
    commands: Sequence[list[str]] = ()
    environment: dict[str, str] = field(default_factory=dict)
    folder: str
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    trains: bool = False
    is_study: bool = False


class Place(Protocol):
    """Somewhere to run tasks. `run` blocks, and returns what the task printed."""

    def takes(self, task: Task) -> bool: ...
    def slots(self) -> int: ...
    def run(self, task: Task) -> str: ...
    def abort(self) -> None: ...


class TaskError(RuntimeError):
    """A command failed, or could not be run."""


class KilledError(TaskError):
    """A task's process was ended from outside, as for lack of memory. Another try may pass."""


def run_patiently(place: Place, task: Task) -> str:
    """Run a task, and again if its process is killed."""
    for _ in range(TRIES - 1):
        with suppress(KilledError):
            return place.run(task)
    return place.run(task)


def outcome(status: int, printed: str) -> str:
    """What a command printed, if it succeeded."""
    if status < 0:
        raise KilledError(f"its process was killed ({signal.Signals(-status).name})")
    if status:
        raise TaskError(printed.strip().removeprefix("error: ") or f"status {status}")
    return printed


def run_here(words: list[str]) -> None:
    """Do in this process what `python WORDS` would. A script gets the capbound beside it."""
    if words[0] == "-m":
        sys.argv = words[1:]
        runpy.run_module(words[1], run_name="__main__")
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == "capbound"]:
        del sys.modules[name]
    script, here = Path(words[0]).resolve(), str(Path.cwd())
    sys.argv, sys.path[:] = words, [str(script.parent), *(p for p in sys.path if p != here)]
    runpy.run_path(words[0], run_name="__main__")
