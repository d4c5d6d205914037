"""Run a stage's command: in the project, or on a worker that has no copy of the project."""

import hashlib
import os
import platform
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

PACKAGE = Path(__file__).resolve().parents[1]


class StageError(RuntimeError):
    """A stage's command failed, or could not be run."""


def run_command(command: str | Sequence[str], folder: str | Path, **variables: str) -> str:
    """What the command printed. `python` in a shell command is this interpreter."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    done = subprocess.run(
        command,
        shell=isinstance(command, str),
        cwd=folder,
        env=os.environ | {"PATH": path} | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise StageError(done.stdout.strip().removeprefix("error: ") or f"status {done.returncode}")
    return done.stdout


def identity(package: Path = PACKAGE) -> dict[str, str]:
    """All that has to agree between two machines for a result to be the same computation."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes())
    return {
        "capbound code": digest.hexdigest()[:12],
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
    arguments: Sequence[str], params: bytes, outputs: Sequence[str], expected: dict[str, str]
) -> tuple[str, list[bytes]]:
    """On a worker: run a stage in an empty folder, and return what it printed and wrote."""
    if different := differences(expected, identity()):  # it may have joined after the first check
        from distributed import get_worker

        raise StageError(f"worker {get_worker().name} is refused: it has {different}")
    with TemporaryDirectory(prefix="capbound-") as folder:
        Path(folder, "params.yaml").write_bytes(params)
        command = [sys.executable, "-c", "from capbound.stages import main; main()", *arguments]
        printed = run_command(command, folder, PYTHONPATH=str(PACKAGE.parent))
        return printed, [Path(folder, output).read_bytes() for output in outputs]
