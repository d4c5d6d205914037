"""Which stages to recompute: those that a user names, or a sample with one of each kind."""

import random
from collections import defaultdict
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from capbound.params.overrides import suggestion
from capbound.pipeline import store
from capbound.pipeline.launch import JOBS
from capbound.pipeline.runner.ledger import Declared

GAMES = ("as_printed", "remark_games", "divergence_games")
# They write other stages and their jobs. `check` runs before any verification.
BOOKKEEPING = ("check", "simulators", "source", "study_points", "study_source")
OUR_SCRIPTS = ("example_recording",)  # any other script is a user's, and may have side effects
SLOWEST = ("as_printed", "memory", "convergence", "remark_games", "as_printed_table", "continuous")


@dataclass(frozen=True)
class Chosen:
    """A stage to recompute. With `game`, only the game at that place among its games."""

    stage: Declared
    game: int | None = None

    @property
    def name(self) -> str:
        return self.stage.name + ("" if self.game is None else f", game {self.game + 1}")


def matching(stages: list[Declared], patterns: list[str]) -> list[Chosen]:
    """A pattern fits a stage's name, or that of its group: `bounds` is `bounds@*`."""
    names = {s.name: {s.name, s.name.rpartition("dvc.yaml:")[2]} for s in stages}
    found = set[str]()
    for pattern in patterns:
        fitting = (pattern, f"{pattern}@*")
        own = {
            name
            for name, forms in names.items()
            if pattern in forms or any(fnmatchcase(form, p) for form in forms for p in fitting)
        }
        if not own:
            raise ValueError(f"no stage matches {pattern!r}.{suggestion(pattern, names)}")
        found |= own
    chosen = [Chosen(s) for s in stages if s.name in found and s.verb not in BOOKKEEPING]
    if not chosen:
        raise ValueError(f"{' '.join(patterns)} has no results to recompute: it only writes stages")
    return _slowest_first(chosen)


def sample(stages: list[Declared], seed: int) -> list[Chosen]:
    """A stage of each kind and method. Of a stage with several games, one game."""
    kinds, rng = defaultdict[tuple[str, ...], list[Declared]](list), random.Random(seed)
    for stage in sorted(stages, key=lambda stage: stage.name):
        if stage.verb not in (*BOOKKEEPING, None) or stage.name in OUR_SCRIPTS:
            job = job_of(stage)
            if not (stage.verb in GAMES and any(p["channel"] == "nlpn" for p in job["points"])):
                kinds[_kind(stage, job)].append(stage)  # one game on the fibre would be too long
    drawn = (rng.choice(own) for own in kinds.values())
    return _slowest_first(
        [Chosen(s, _one_game(s, rng) if s.verb in GAMES else None) for s in drawn]
    )


def job_file(stage: Declared) -> Path | None:
    return next((Path(dep) for dep in stage.inputs if Path(dep).parent == JOBS), None)


def job_of(stage: Declared) -> dict[str, Any]:
    file = job_file(stage)
    return store.read_json(file) if file and file.exists() else {"points": []}


def with_one_game(job: dict[str, Any], game: int) -> dict[str, Any]:
    """A game that reused the first seed's γ gets the committed one."""
    point, seed = _games(job)[game]
    if point["reuse_gamma"] and game and point["ndt"]["gamma"] == "search":
        gamma = store.read_json(Path(job["output"]))["searches"][0]["search_gamma"]
        point = point | {"ndt": point["ndt"] | {"gamma": gamma}}
    return job | {"points": [point | {"seeds": [seed]}]}


def _kind(stage: Declared, job: dict[str, Any]) -> tuple[str, ...]:
    if stage.verb == "plot":
        return tuple((stage.words or ())[2:4])
    trains = stage.verb in ("train", "point", "study_point")
    return (stage.verb or stage.name, *(point["method"] for point in job["points"] if trains))


def _games(job: dict[str, Any]) -> list[tuple[dict[str, Any], list[int]]]:
    return [(point, seed) for point in job["points"] for seed in point["seeds"]]


def _one_game(stage: Declared, rng: random.Random) -> int | None:
    """Not the first seed's search, if a later seed plays at the γ that it found."""
    games = _games(job_of(stage))
    return rng.randrange(int(games[0][0]["reuse_gamma"]), len(games)) if games else None


def _slowest_first(chosen: list[Chosen]) -> list[Chosen]:
    """So that the cores end together. Any stage on the fibre is slow."""
    order = {verb: place for place, verb in enumerate(SLOWEST)}
    return sorted(
        chosen,
        key=lambda c: (order.get(c.stage.verb or "", len(order)), "nlpn" not in c.name, c.name),
    )
