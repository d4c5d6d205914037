"""Start a stage on its job, and fail it if the cache could then hold something untrue.

`check` writes the jobs. Each is named after the first words of its stages' commands, so that
train.ndt.awgn.json serves every SNR. Only the standard library is needed up to the stage itself.
"""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from capbound import _environment as environment
from capbound.pipeline import process
from capbound.pipeline.watch import Watch
from capbound.writing import write_json

PACKAGE, JOBS = Path("src/capbound"), Path("results/jobs")
CHECKED = Path(".dvc/tmp/jobs.sha256")  # of what `check` last read here, and of each job it wrote
WITHOUT_JOB = {
    "check": "check:run",
    "simulators": "simulators:run",
    "source": "simulators:source",
    "kind": "simulators:kind",
    "study_points": "studies:points",
    "study_source": "studies:source",
    "study_signature": "studies:signature",
    "report": "report:run",
}
RUN_USERS_CODE = ("point", "study_point", "study_baselines", "study")


def main() -> None:
    """Run `python src/stage.py NAME [ARGUMENT]...`. What follows a # is for DVC alone."""
    name, *arguments = words = [*takewhile(lambda word: word != "#", sys.argv[1:])]
    process.prepare()
    with process.one_message():
        # `dvc repro -s` skips `check`. DVC hashes the job after the stage, so it records a new one.
        if name not in WITHOUT_JOB and (status := refresh_jobs(words)):
            sys.exit(status)
        launcher = _loaded()
        watch, job = Watch(launcher), _current_job(words)
        _start(job, name, arguments)

        covered = {*launcher, *job["modules"], *arguments} if job else _loaded()
        for unlisted in sorted(_loaded() - covered)[:1]:
            fault = f"this stage loaded {unlisted} by name, so an edit to it would go unseen"
            if name not in RUN_USERS_CODE:
                raise ValueError(f"{fault}: use an import statement")
            print(f"Warning: {fault}. List it under `depends`.")
        harmless = {file.as_posix() for file in (*source_files(), CHECKED)} - _loaded()
        changed = {Path(path).as_posix() for path in watch.changed()}
        if changed := changed if name == "check" else changed - harmless:
            raise ValueError(
                f"{min(changed)} changed while this stage ran, so its result is not recorded: "
                "run again"
            )


def refresh_jobs(words: Sequence[str]) -> int:
    """Run `check`, unless this command's job is current. Returns its status."""
    file = _job_of(words)
    if file and _is_current(file.read_bytes()):
        return 0
    return subprocess.call([sys.executable, "src/stage.py", "check"])


def job_file(words: Sequence[str]) -> Path:
    return JOBS / f"{'.'.join(words)}.json"


def source_files(package: Path = PACKAGE) -> list[Path]:
    """Every module, and none of an editor's copies."""
    names = (file.relative_to(package).as_posix() for file in package.rglob("*.py"))
    return [package / name for name in sorted(names) if name[:-3].replace("/", "_").isidentifier()]


def source_digest(package: Path = PACKAGE) -> str:
    """Of every byte of the source."""
    files = source_files(package)
    parts = (file.relative_to(package).as_posix().encode() + file.read_bytes() for file in files)
    return sha256(b"".join(parts))


def inputs_digest() -> str:
    """Of all that the jobs are written from. It takes milliseconds."""
    return sha256(Path("params.yaml").read_bytes() + source_digest().encode())


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _start(job: dict[str, Any] | None, name: str, arguments: list[str]) -> None:
    if job and "output" in job:  # games of the paper, which load nothing else of capbound
        made_with = environment(job["points"][0]["device"])
        write_json(Path(job["output"]), resolve_name(job["run"])(job["points"], made_with))
    elif job:
        resolve_name(job["run"])(resolve_name("capbound.pipeline.jobs:Job").of(job), *arguments)
    else:  # a user's own stage may have no job either
        run = resolve_name(f"capbound.pipeline.stages.{WITHOUT_JOB.get(name, f'{name}:run')}")
        run(resolve_name("capbound.params.reader:read_params")(), *arguments)


def _job_of(words: Sequence[str]) -> Path | None:
    """The one that the most of a command's first words name."""
    files = (job_file(words[:count]) for count in range(min(len(words), 3), 0, -1))
    return next(filter(Path.is_file, files), None)


def _is_current(job: bytes) -> bool:
    return CHECKED.exists() and {inputs_digest(), sha256(job)} <= set(CHECKED.read_text().split())


def _current_job(words: Sequence[str]) -> dict[str, Any] | None:
    if words[0] in WITHOUT_JOB or not (file := _job_of(words)):
        return None
    if not _is_current(content := file.read_bytes()):
        raise ValueError("params.yaml or the code changed while this stage started: run again")
    return json.loads(content)


def _loaded() -> set[str]:
    """The files of capbound that this process has imported, from the project's root."""
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "capbound"]
    files = (vars(module).get("__file__") for module in modules)
    return {Path(os.path.relpath(file)).as_posix() for file in files if file}
