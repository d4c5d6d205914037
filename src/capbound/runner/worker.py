"""What runs on a Dask worker, which has no copy of the project."""

import os
import platform
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

from capbound.files.code import modules, sha256
from capbound.runner.task import POLL_SECONDS, Task, TaskError, outcome, run_here
from capbound.watch import PACKAGE


def identity() -> dict[str, str]:
    """All that has to agree between two machines for a result to be the same computation."""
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
    """Dask cannot stop a running task. It marks it cancelled, also if its client has died."""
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
