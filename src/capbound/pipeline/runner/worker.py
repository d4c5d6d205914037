"""What runs on a Dask worker, which has no copy of the project."""

import platform
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, TimeoutExpired
from tempfile import TemporaryDirectory
from typing import Any

from capbound.pipeline.launch import source_digest
from capbound.pipeline.runner.task import StageError, Task, outcome

PACKAGE = Path(__file__).resolve().parents[2]
POLL_SECONDS = 0.5


def identity(package: Path = PACKAGE) -> dict[str, str]:
    """All that has to agree between two machines for a result to be the same computation."""
    return {
        "capbound code": source_digest(package)[:12],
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
    """Run a stage among copies of its inputs, code included. Returns what it printed and wrote."""
    from distributed import get_worker

    if different := differences(expected, identity()):  # it may have joined after the first check
        raise StageError(f"worker {get_worker().name} is refused: it has {different}")
    with TemporaryDirectory(prefix="capbound-") as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        printed = _run_while_wanted([sys.executable, *(task.words or ())[1:]], folder, get_worker())
        if any(Path(folder, name).read_bytes() != content for name, content in files.items()):
            raise StageError("its job was stale by the time that it was sent")
        beside = (file for out in task.outputs for file in Path(folder, out).parent.iterdir())
        written = filter(Path.is_file, beside)
        return printed, {file.relative_to(folder).as_posix(): file.read_bytes() for file in written}


def _run_while_wanted(command: list[str], folder: str, worker: Any) -> str:
    """Dask cannot stop a running task. It marks it cancelled, also if its client has died."""
    import psutil

    state = worker.state.tasks[worker.get_current_task()]
    with psutil.Popen(
        command, cwd=folder, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT, text=True, errors="replace"
    ) as child:
        while state.state != "cancelled" and worker.status.name not in ("closing", "closed"):
            with suppress(TimeoutExpired):
                printed, _ = child.communicate(timeout=POLL_SECONDS)
                return outcome(child.returncode, printed)
        with suppress(psutil.NoSuchProcess):
            for process in (child, *child.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    raise StageError("stopped")
