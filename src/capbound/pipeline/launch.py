"""Start a stage on its job, and fail it if the cache could then hold something untrue."""

import os
import sys
from importlib import import_module
from pathlib import Path

from capbound.params.reader import read_params
from capbound.pipeline import jobs, process
from capbound.pipeline.watch import Watch

NO_JOB = ("check", "simulators", "source", "kind", "report")


def main() -> None:
    """Run `python src/stage.py NAME [ARGUMENT]...`."""
    watch, (name, *arguments) = Watch(_loaded()), sys.argv[1:]
    process.prepare()
    with process.one_message():
        job = None if name in NO_JOB else jobs.current_job([name, *arguments])
        params, launcher = jobs.JobParams.of(job["params"]) if job else read_params(), _loaded()
        import_module(f"capbound.pipeline.stages.{name}").run(params, *arguments)

        covered = {*launcher, *job["modules"], *arguments} if job else _loaded()
        for unlisted in sorted(_loaded() - covered)[:1]:
            fault = f"this stage loaded {unlisted} by name, so an edit to it would go unseen"
            if name != "point":
                raise ValueError(f"{fault}: use an import statement")
            print(f"Warning: {fault}. List it under `depends`.")
        harmless = {file.as_posix() for file in (*jobs.source_files(), jobs.INPUTS)} - _loaded()
        changed = {Path(path).as_posix() for path in watch.changed()}
        if changed := changed if name == "check" else changed - harmless:
            raise ValueError(
                f"{min(changed)} changed while this stage ran, so its result is not recorded: "
                "run again"
            )


def _loaded() -> set[str]:
    """The files of capbound that this process has imported, from the project's root."""
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "capbound"]
    return {Path(os.path.relpath(m.__file__)).as_posix() for m in modules if m.__file__}
