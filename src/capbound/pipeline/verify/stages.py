"""Which stages to recompute: those that a user names, or a sample with one of each kind."""

import random
from collections import defaultdict
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from capbound.params.reader import suggestion
from capbound.pipeline import store
from capbound.pipeline.launch import GAMES
from capbound.rows import runs_of
from capbound.runner.ledger import Declared
from capbound.studies.sweep import BASELINES

SLOWEST = ("as_printed", "memory", "convergence", "remark_games", "as_printed_table", "continuous")


@dataclass(frozen=True)
class Chosen:
    """A stage to recompute.

    Attributes:
        run: The place of the one run to repeat, of a stage with several; None for all.
        tables: Of a study: its runs stay, and all that is made from them is compared.
    """

    stage: Declared
    run: int | None = None
    tables: bool = False

    @property
    def name(self) -> str:
        run = "" if self.run is None else f", run {self.run + 1}"
        return self.stage.name + run + ", tables" * self.tables

    def repeated(self) -> list[Path]:
        """The files of those runs of a study that are repeated."""
        files = [] if self.tables else run_files(self.stage)
        return files if self.run is None else files[self.run : self.run + 1]


def matching(stages: list[Declared], patterns: list[str]) -> list[Chosen]:
    """A pattern fits a stage's name, or that of its group: `bounds` is `bounds@*`."""
    names, found = [stage.name for stage in stages], set[str]()
    for pattern in patterns:
        own = {
            n
            for n in names
            if n == pattern or any(fnmatchcase(n, p) for p in (pattern, f"{pattern}@*"))
        }
        if not own:
            raise ValueError(f"no stage matches {pattern!r}.{suggestion(pattern, names)}")
        found |= own
    if not (chosen := [Chosen(s) for s in stages if s.name in found and s.verb != "check"]):
        raise ValueError("`check` has no results to recompute, and runs before any verification")
    return _in_order(chosen)


def sample(stages: list[Declared], seed: int) -> list[Chosen]:
    """A stage of each kind and method. Of a stage with several games, or of a study, one run.

    A user's own stage may have side effects, and one game on the fibre would be too long.
    """
    kinds, rng = defaultdict[tuple[str, ...], list[Declared]](list), random.Random(seed)
    for stage in sorted(stages, key=lambda stage: stage.name):
        if stage.verb not in ("check", None) and "nlpn" not in _channels(stage):
            kinds[tuple((stage.task.words or ())[1 : 3 if stage.verb == "train" else 2])].append(
                stage
            )
    chosen = []
    for stage in (rng.choice(own) for own in kinds.values()):
        count = len(_channels(stage) or run_files(stage))
        chosen.append(Chosen(stage, rng.randrange(count) if count else None))
    return _in_order(chosen)


def run_files(stage: Declared) -> list[Path]:
    """The files of a study's runs; none for another stage."""
    files = Path(stage.task.outputs[0]).glob("*.json") if stage.task.is_study else ()
    return sorted(file for file in files if file.name != BASELINES)


def _channels(stage: Declared) -> list[str]:
    """The channel of each committed game of a stage."""
    if stage.verb not in GAMES or not (file := Path(stage.task.outputs[0])).exists():
        return []
    return [run["parameters"]["channel"] for run in runs_of(store.read_json(file))]


def _in_order(chosen: list[Chosen]) -> list[Chosen]:
    """Add the studies' tables, and put the slowest stages first, so that the cores end together."""
    chosen += [Chosen(each.stage, tables=True) for each in chosen if each.stage.task.is_study]
    order = {verb: place for place, verb in enumerate(SLOWEST)}
    return sorted(
        chosen,
        key=lambda c: (order.get(c.stage.verb or "", len(order)), "nlpn" not in c.name, c.name),
    )
