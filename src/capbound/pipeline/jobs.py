"""A job file holds all that a group of stages may depend on: parameters, and a digest of code.

`check` writes them, and a stage depends on its job instead of on params.yaml and the source. The
name of a job is the first words of its stages' commands: train.ndt.awgn.json serves every SNR.
"""

import hashlib
import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from capbound.params.reader import Params, Run, read_params
from capbound.writing import has_text

PACKAGE, FOLDER = Path("src/capbound"), Path("results/jobs")
INPUTS = FOLDER / "inputs.sha256"  # of all that the jobs were written from


def job_file(words: Sequence[str]) -> Path:
    return FOLDER / f"{'.'.join(words)}.json"


def current_job(words: Sequence[str]) -> dict[str, Any] | None:
    """The job that the most of a command's first words name. A user's own stage may have none.

    `dvc repro -s` skips `check`, so stale jobs are rewritten here. DVC hashes a stage's
    dependencies after it has run, and so records the new job.
    """
    is_stale = not has_text(INPUTS, inputs_digest() + "\n")
    if is_stale and (status := subprocess.call([sys.executable, "src/stage.py", "check"])):
        sys.exit(status)
    files = (job_file(words[:count]) for count in range(min(len(words), 3), 0, -1))
    return next((json.loads(file.read_bytes()) for file in files if file.is_file()), None)


def source_files(package: Path = PACKAGE) -> list[Path]:
    """Every module, and none of an editor's copies."""
    names = (file.relative_to(package).as_posix() for file in package.rglob("*.py"))
    return [package / name for name in sorted(names) if name[:-3].replace("/", "_").isidentifier()]


def source_digest(package: Path = PACKAGE) -> str:
    """Of every byte of the source."""
    files = source_files(package)
    parts = (file.relative_to(package).as_posix().encode() + file.read_bytes() for file in files)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def inputs_digest() -> str:
    """It changes when DVC sees `check` as stale, and takes milliseconds."""
    values = json.loads(json.dumps(read_params().content, default=str), parse_int=float)
    text = json.dumps(values, sort_keys=True) + source_digest()
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class JobParams(Params):
    """The parameters of a job file. Asking for any other is an error, and never a default."""

    keys: tuple[str, ...]

    @classmethod
    def of(cls, values: dict[str, Any]) -> "JobParams":
        """From values under dotted keys."""
        content: dict[str, Any] = {}
        for key, value in values.items():
            *parents, last = key.split(".")
            node = content
            for parent in parents:
                node = node.setdefault(parent, {})
            node[last] = value
        return cls(content, tuple(values))

    @property
    def run(self) -> Run:
        run = super().run
        for key in Run.model_fields.keys() - self.keys:
            del vars(run)[key]
        return run

    def at(self, *path: str) -> Any:
        if not any(".".join(path[:count]) in self.keys for count in range(1, len(path) + 1)):
            raise ValueError(f"this stage reads {'.'.join(path)}, which pipeline/plan.py omits")
        return super().at(*path)
