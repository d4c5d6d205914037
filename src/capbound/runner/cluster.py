"""Send tasks that train to the workers of a Dask scheduler, and bring their files back."""

import os
import platform
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

from capbound.core.writing import replacing
from capbound.files.code import modules, sha256
from capbound.runner.task import POLL_SECONDS, Task, TaskError, outcome, run_here
from capbound.watch import PACKAGE

CONNECT_SECONDS = 5


class Cluster:
    """A connection on which every worker has been checked to run this project's code."""

    def __init__(self, address: str, patience: float) -> None:
        """Connect to a scheduler. While it has no worker, a task waits for `patience` seconds."""
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a cluster needs Dask: pip install '.[cluster]'") from None
        try:
            self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.patience = patience
        self.expected = identity()
        self.stopped = False
        try:
            self._check_workers()
        except ValueError:
            self.close()
            raise

    def takes(self, task: Task) -> bool:
        """Training, unless it reads a file outside the project."""
        paths = (*task.inputs, *task.outputs)
        return task.trains and not any(path.startswith(("..", "/")) for path in paths)

    def slots(self) -> int:
        """Return the number of the workers' threads, which is how many tasks may be sent.

        No task waits on the scheduler, where it would start even after a failure.
        """
        try:
            return max(sum(self.client.nthreads().values()), 1)
        except Exception as error:  # any of Dask's
            raise TaskError(f"the Dask scheduler does not answer: {error}") from None

    def run(self, task: Task) -> str:
        """Block until the task's files are in the project. Dask reruns what a dead worker had."""
        try:
            files = {name: Path(task.folder, name).read_bytes() for name in task.inputs}
            bare = replace(task, environment={})  # this machine's variables stay on it
            future = self.client.submit(run_apart, bare, files, self.expected, pure=False)
            printed, contents = self._result(future)
        except TaskError:
            raise
        except Exception as error:  # any of Dask's
            raise TaskError(str(error) or type(error).__name__) from None
        for output, content in contents.items():
            with replacing(Path(task.folder, output)) as partial:
                partial.write_bytes(content)
        return printed

    def abort(self) -> None:
        self.stopped = True

    def close(self) -> None:
        self.client.close()

    def _result(self, future: Any) -> tuple[str, dict[str, bytes]]:
        last_seen = time.monotonic()
        while not self.stopped:
            try:
                return future.result(timeout=POLL_SECONDS)
            except TimeoutError:
                if self.client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > self.patience:
                    raise TaskError(f"there was no worker for {self.patience:g} s") from None
        future.cancel()  # the worker then ends its process
        raise TaskError("stopped")

    def _check_workers(self) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        faults = []
        for address, found in self.client.run(identity, on_error="return").items():
            name = workers.get(address, {}).get("name", address)
            if isinstance(found, Exception):
                faults.append(f"worker {name} is refused: it cannot run capbound ({found})")
            elif different := differences(self.expected, found):
                faults.append(f"worker {name} is refused: it has {different}")
        if faults:
            raise ValueError(f"{'; '.join(faults)}. Install this checkout there, or stop it")


# ---- What runs on a Dask worker, which has no copy of the project


def identity() -> dict[str, str]:
    """Return all that has to agree between two machines for a result to be the same computation."""
    source = (
        file.relative_to(PACKAGE).as_posix().encode() + file.read_bytes() for file in modules()
    )
    return {
        "capbound code": sha256(b"".join(source)),
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{name: version(name).partition("+")[0] for name in ("torch", "numpy", "scipy")},
    }


def differences(expected: dict[str, str], found: dict[str, str]) -> str:
    return ", ".join(
        f"{name} {found.get(name)} instead of {value}"
        for name, value in expected.items()
        if found.get(name) != value
    )


def run_apart(
    task: Task, files: Mapping[str, bytes], expected: dict[str, str]
) -> tuple[str, dict[str, bytes]]:
    """Run a task among copies of its inputs. Returns what it printed, and its outputs."""
    from distributed import get_worker

    if different := differences(expected, identity()):  # it may have joined after the first check
        raise TaskError(f"worker {get_worker().name} is refused: it has {different}")
    with TemporaryDirectory(prefix="capbound-") as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        printed = _run_while_wanted(task.words or [], folder, get_worker())
        for name, content in files.items():
            if Path(folder, name).read_bytes() != content:
                raise TaskError(f"it changed {name}, of which a worker has only a copy")
        return printed, {name: Path(folder, name).read_bytes() for name in task.outputs}


def _run_while_wanted(words: list[str], folder: str, worker: Any) -> str:
    """Run a task's process until it ends or is cancelled, and return what it printed.

    Dask cannot stop a running task. It marks it cancelled, also if its client has died.
    """
    state = worker.state.tasks[worker.get_current_task()]
    command = [sys.executable, "-m", __name__, *words]
    with (
        TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log, process_group=0
        ) as child,
    ):
        while state.state != "cancelled" and worker.status.name not in ("closing", "closed"):
            with suppress(subprocess.TimeoutExpired):
                status = child.wait(POLL_SECONDS)
                log.seek(0)
                return outcome(status, log.read())
    raise TaskError("stopped")


def _end_with(pipe: int) -> None:
    """End this process and its children once the pipe closes, as it does if the worker dies."""
    os.read(pipe, 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    run_here(sys.argv[1:])
