"""What runs on a Dask worker, which has no copy of the project."""

import hashlib
import platform
import shlex
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from capbound.pipeline.runner.errors import StageError, outcome
from capbound.pipeline.runner.job import Job

PACKAGE = Path(__file__).resolve().parents[2]


def identity(package: Path = PACKAGE) -> dict[str, str]:
    """All that has to agree between two machines for a result to be the same computation."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        if name.removesuffix(".py").replace("/", "_").isidentifier():  # not an editor's copy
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
    job: Job, files: Mapping[str, bytes], expected: dict[str, str]
) -> tuple[str, list[bytes]]:
    """Run a stage among copies of its inputs, code included. Returns what it printed and wrote."""
    if different := differences(expected, identity()):  # it may have joined after the first check
        from distributed import get_worker

        raise StageError(f"worker {get_worker().name} is refused: it has {different}")
    with TemporaryDirectory(prefix="capbound-") as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        done = subprocess.run(
            [sys.executable, *shlex.split(job.command)[1:]],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            check=False,
        )
        printed = outcome(done.returncode, done.stdout)
        return printed, [Path(folder, output).read_bytes() for output in job.outputs]
