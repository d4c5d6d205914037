"""Run tasks on this machine, each in a new process.

The processes are forked from one that has loaded PyTorch, so they start at once. They load
capbound anew, so each runs the code that is on the disk when it starts.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing import forkserver, resource_tracker, util
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from capbound import process
from capbound.runner.task import Task, TaskError, outcome, run_here

LIBRARIES = ["numpy", "pydantic", "scipy.spatial", "scipy.special", "torch", "yaml"]
IS_POSIX = os.name == "posix"
MAX_TEMPORARY_PATH = 70  # bytes, which leaves a socket in it under the limit of 104


class Cores:
    """This machine, as a place for so many tasks at once; by default, one for each core."""

    def __init__(self, count: int | None) -> None:
        before = dict(os.environ)
        process.prepare()  # the new processes inherit its variables, and a user's command must not
        self.ours = {name: before.get(name) for name, _ in os.environ.items() - before.items()}
        self.count = count or process.cores()
        if IS_POSIX:
            _place_the_socket()
        self.context: Any = multiprocessing.get_context("forkserver" if IS_POSIX else "spawn")
        self.context.set_forkserver_preload(LIBRARIES)
        self.children: set[BaseProcess] = set()
        self.lock, self.stopped = threading.Lock(), False

    def takes(self, task: Task) -> bool:
        return True

    def slots(self) -> int:
        return self.count

    def run(self, task: Task) -> str:
        with tempfile.TemporaryDirectory(prefix="capbound-") as folder:
            (log := Path(folder, "log")).touch()
            child = self.context.Process(target=_serve, args=(task, self.ours, log))
            with self.lock:
                if self.stopped:
                    raise TaskError("stopped")
                child.start()
                self.children.add(child)
            wait([child.sentinel])
            with self.lock:  # starting a process polls the others, and two threads must not
                child.join()
                self.children.remove(child)
            return outcome(child.exitcode or 0, log.read_text(errors="replace"))

    def abort(self) -> None:
        with self.lock:
            self.stopped = True
            for child in self.children:
                child.kill()
                assert child.pid is not None
                with suppress(OSError, AttributeError):  # Windows has no groups
                    os.killpg(child.pid, signal.SIGKILL)

    def close(self) -> None:
        """End all processes, with the two helpers that Python would leave to end after this one."""
        self.abort()
        helpers: list[Any] = [forkserver._forkserver]
        if getattr(resource_tracker._resource_tracker, "_pid", None):  # or it is a parent's
            helpers.append(resource_tracker._resource_tracker)
        for helper in helpers:
            helper._stop()


def _place_the_socket() -> None:
    """Give the fork server's socket a short path. Python keeps the folder that it first makes."""
    if len(os.fsencode(usual := tempfile.gettempdir())) > MAX_TEMPORARY_PATH:
        tempfile.tempdir = "/tmp"
        try:
            util.get_temp_dir()
        finally:
            tempfile.tempdir = usual


def _serve(task: Task, ours: dict[str, str | None], log: Path) -> None:
    if IS_POSIX:
        os.setsid()  # a group of its own, which can be ended whole
    process.after_parent(lambda: os.killpg(0, signal.SIGKILL) if IS_POSIX else os._exit(1))
    with log.open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    os.chdir(task.folder)
    os.environ.update(task.environment)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if task.words is None:  # as DVC does: a shell for each line, up to the first that fails
        theirs = {key: value for key, value in {**os.environ, **ours}.items() if value is not None}
        sys.exit(next(filter(None, (subprocess.call(c, env=theirs) for c in task.commands)), 0))
    run_here(task.words)
