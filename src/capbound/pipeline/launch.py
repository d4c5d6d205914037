"""Start a stage of dvc.yaml, and fail it if the cache could then hold something untrue."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from capbound import channels, process
from capbound.files.code import of_module
from capbound.methods import METHODS
from capbound.params.reader import Params, read_params
from capbound.watch import PACKAGE, Watch

# ---- The commands of dvc.yaml: the function that each one runs, and the digests that cover it

DIGESTS = Path("results/code")
YOURS = " (yours)"  # ends the line of a user's file in a digest
# By the name of a digest, the commands that it covers, each with its function in stages/.
GROUPS = {
    "bounds": {"bounds": "bounds:run"},
    "exact": {"baselines": "exact:baselines", "certified": "exact:certified"},
    "example": {"divergence": "example:fast", "as_printed_example": "example:as_printed"},
    "tables": {
        "collect": "tables:collect",
        "further_tables": "tables:further",
        "points": "tables:points",
        "as_printed_table": "printed:run",
        "claims": "claims:run",
    },
    "figures": {
        "figures": "figures:run",
        "plot_table": "figures:table",
        "recording": "figures:rate",
    },
    "table": {"table": "table:run"},
    "rate": {"rate": "rate:run"},
    "studies": {"study": "study:study", "simulator": "study:simulator"},
}
GAMES = {name: f"games:{name}" for name in ("as_printed", "remark_games", "divergence_games")}
TRAINING = {"train": "train:at_level"}
TRAINING |= {name: f"train:{name}" for name in ("continuous", "memory", "convergence")}
UNCACHED = {"check": "check:run", "report": "report:run", "redraw": "study:redraw"}
COMMANDS = {
    command: f"capbound.pipeline.stages.{function}"
    for group in (UNCACHED, GAMES, TRAINING, *GROUPS.values())
    for command, function in group.items()
}


def digests_of(words: Sequence[str], params: Params) -> list[str]:
    """The names of the digests that the stage with this command depends on."""
    groups = [name for name, commands in GROUPS.items() if words[0] in commands]
    match words:
        case ["train", method, sweep, _]:
            return [method, channels.of_sweep(sweep)]
        case ["convergence", sweep]:
            return [*(method.name for method in METHODS.of_sweep(sweep)), sweep]
        case ["continuous", name]:
            return ["continuous", params.at("continuous_points", name, "channel")]
        case ["memory", _]:
            return ["memory"]
        case ["as_printed", name, *_]:
            return [
                f"paper.{params.at('as_printed', 'points', name, 'channel')}",
                f"variants/point.{name}",
            ]
        case ["divergence_games", *_]:
            return [
                f"paper.{params.at('as_printed', 'comparison', 'channel')}",
                "variants/comparison",
            ]
        case ["remark_games", change, *_]:
            return ["paper.remarks", f"variants/remark.{change}"]
        case ["bounds" | "baselines", sweep]:
            return [*groups, channels.of_sweep(sweep)]
        case ["certified"]:
            return [*groups, "awgn_peak", "optical"]
    return groups


# ---- Running a stage
#
# DVC hashes a stage's dependencies after the stage has ended. So it would record an edit that was
# made in between, or code that is newer than its digest, as if the stage had run with it.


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
