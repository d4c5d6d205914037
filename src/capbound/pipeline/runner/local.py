"""Run stages on this machine, each in a new process.

The processes are forked from one that has loaded PyTorch, so they start at once. They load
capbound anew, so each runs the code that is on the disk when it starts.
"""

import multiprocessing
import os
import runpy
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

from capbound.pipeline import process
from capbound.pipeline.runner.task import StageError, Task, outcome

LIBRARIES = ["numpy", "pydantic", "scipy.spatial", "scipy.special", "torch", "yaml"]
MAX_TEMPORARY_PATH = 70  # bytes, which leaves a socket in it under the limit of 104


class Cores:
    def __init__(self, count: int | None) -> None:
        before = dict(os.environ)
        process.prepare()  # the new processes inherit its variables, and a user's command must not
        self.ours = {name: before.get(name) for name, _ in os.environ.items() - before.items()}
        self.count = count or process.cores()
        _place_the_socket()
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(LIBRARIES)
        self.children: set[BaseProcess] = set()
        self.lock, self.stopped = threading.Lock(), False

    def takes(self, task: Task) -> bool:
        return True

    def slots(self) -> int:
        return self.count

    def run(self, task: Task) -> str:
        with tempfile.NamedTemporaryFile("r", errors="replace", prefix="capbound-") as log:
            child = self.context.Process(target=_serve, args=(task, self.ours, log.name))
            with self.lock:
                if self.stopped:
                    raise StageError("stopped")
                child.start()
                self.children.add(child)
            wait([child.sentinel])
            with self.lock:  # starting a process polls the others, and two threads must not
                child.join()
                self.children.remove(child)
            return outcome(child.exitcode or 0, log.read())

    def abort(self) -> None:
        with self.lock:
            self.stopped = True
            for child in self.children:
                child.kill()
                assert child.pid is not None
                with suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)

    def close(self) -> None:
        """Python would leave its two helper processes to end after this one."""
        self.abort()
        for helper in (forkserver._forkserver, resource_tracker._resource_tracker):
            getattr(helper, "_stop", lambda: None)()


def _place_the_socket() -> None:
    """The fork server's socket needs a short path. Python keeps the folder that it first makes."""
    if len(os.fsencode(usual := tempfile.gettempdir())) > MAX_TEMPORARY_PATH:
        tempfile.tempdir = "/tmp"
        try:
            util.get_temp_dir()
        finally:
            tempfile.tempdir = usual


def _serve(task: Task, ours: dict[str, str | None], log: str) -> None:
    os.setsid()  # a group of its own, which can be ended whole
    process.after_parent(lambda: os.killpg(0, signal.SIGKILL))
    with Path(log).open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    os.chdir(task.folder)
    os.environ.update(task.environment)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if task.words is None:  # as DVC does: a shell for each line, up to the first that fails
        theirs = {key: value for key, value in {**os.environ, **ours}.items() if value is not None}
        sys.exit(next(filter(None, (subprocess.call(c, env=theirs) for c in task.commands)), 0))
    for name in [name for name in sys.modules if name.partition(".")[0] == "capbound"]:
        del sys.modules[name]
    sys.argv = task.words[1:]
    sys.path[:] = [str(Path("src").resolve()), *(p for p in sys.path if p != task.folder)]
    runpy.run_path(sys.argv[0], run_name="__main__")
