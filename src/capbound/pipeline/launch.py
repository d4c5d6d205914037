"""Start a stage, and fail it if the cache could then hold something untrue.

DVC hashes a stage's dependencies after the stage has ended. So it would record an edit that was
made in between, or code that is newer than its digest, as if the stage had run with it.
"""

import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

from capbound import process
from capbound.files.code import of_module
from capbound.params.reader import read_params
from capbound.pipeline.commands import COMMANDS, DIGESTS, GAMES, YOURS, digests_of
from capbound.watch import PACKAGE, Watch


def main(has_source: bool) -> None:
    """Run the command in `sys.argv`. Only a repository with capbound's source has digests."""
    process.prepare()
    name, *arguments = words = sys.argv[1:] or [""]
    with process.one_message(), Watch() as watch:
        if name not in COMMANDS:
            raise ValueError(f"unknown stage {name!r}; capbound has {', '.join(COMMANDS)}")
        params = read_params()
        covered = _covered(digests_of(words, params) if has_source else [], watch)
        launcher = _loaded()
        resolve_name(COMMANDS[name])(params, *arguments)

        for changed in watch.changed():
            raise ValueError(
                f"{changed} changed while this stage ran, so its result is not recorded: run again"
            )
        # What hands a printed game its parameters does not count, so that only paper/ repeats one.
        for unlisted in sorted(_loaded() - launcher - covered):
            if covered and name not in GAMES:
                raise ValueError(
                    f"this stage loaded {unlisted} by name, so an edit to it would go unseen: use "
                    "an import statement"
                )


def _covered(digests: list[str], watch: Watch) -> set[Path]:
    """The modules in these digests. `dvc repro -s` skips `check`, so it runs here if need be."""

    def listed() -> list[tuple[str, Path]]:
        lines = (line for name in digests for line in (DIGESTS / name).read_text().splitlines())
        pairs = (line.split(" ", 1) for line in lines if line.endswith((".py", YOURS)))
        return [
            (value, Path(name.removesuffix(YOURS)) if name.endswith(YOURS) else PACKAGE / name)
            for value, name in pairs
        ]

    def is_current() -> bool:
        if not all((DIGESTS / name).is_file() for name in digests):
            return False
        for _, module in listed():
            watch.note(module)
        return all(module.is_file() and of_module(module) == value for value, module in listed())

    if not is_current():
        if status := subprocess.call([sys.executable, sys.argv[0], "check"]):
            sys.exit(status)
        for name in digests:
            watch.stamps.pop((DIGESTS / name).absolute(), None)
        if not is_current():
            raise ValueError("the code changed while this stage started: run again")
    return {module for _, module in listed()}


def _loaded() -> set[Path]:
    """The files of capbound that this process has imported."""
    modules = [module for name, module in sys.modules.items() if name.startswith("capbound.")]
    return {Path(file) for module in modules if (file := vars(module).get("__file__"))}
