"""The commands of dvc.yaml: the function that each one runs, and the digests that cover it."""

from collections.abc import Sequence
from pathlib import Path

from capbound import channels
from capbound.methods import METHODS
from capbound.params.reader import Params

DIGESTS = Path("results/code")
YOURS = " (yours)"  # ends the line of a user's file in a digest
# By the name of a digest, the commands that it covers, each with its function in stages/.
GROUPS = {
    "bounds": {"bounds": "bounds:run"},
    "exact": {"baselines": "baselines:run", "certified": "certified:run"},
    "example": {"divergence": "example:fast", "as_printed_example": "example:as_printed"},
    "tables": {
        "collect": "tables:collect",
        "further_tables": "tables:further",
        "points": "tables:points",
        "as_printed_table": "printed:run",
        "claims": "claims:run",
    },
    "figures": {"figures": "figures:run", "plot_table": "plots:table", "recording": "plots:rate"},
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
