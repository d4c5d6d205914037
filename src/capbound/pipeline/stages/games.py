"""The stages of Algorithm 1 as printed. They hand plain values to paper/stage.py, which plays."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from capbound import _environment as environment
from capbound import channels
from capbound.core.writing import write_json
from capbound.params import printed
from capbound.params.point import Point, stream_of
from capbound.params.reader import Params
from capbound.params.schema import check

VARIANTS = "capbound.estimators.ndt.variants"


def as_printed(params: Params, name: str, *only: str) -> None:
    params = _own(params)
    point, reuse = printed.printed_point(params, name), params.at("as_printed", "reuse_gamma")
    _play("as_printed", [plain(point, reuse)], f"as_printed/{name}/result.json", *only)


def remark_games(params: Params, change: str, *only: str) -> None:
    points = printed.remark_points(_own(params), change)
    _play("comparison", [*map(plain, points)], f"remarks/{change}.json", *only)


def divergence_games(params: Params, *only: str) -> None:
    points = printed.comparison_points(_own(params))
    _play("comparison", [*map(plain, points)], "divergence_games.json", *only)


def plain(point: Point, reuse_gamma: bool = False) -> dict[str, Any]:
    """A point as paper/stage.py takes it."""
    identity = point.channel, point.level, point.setup
    return {
        "channel": point.channel,
        "model": model_of(point.channel),
        "level": {point.axis: point.level},
        "setup": dict(sorted(point.setup.items())),
        "ndt": dict(sorted(point.settings.items())),
        "seeds": [[seed, stream_of(seed, *identity)] for seed in point.seeds],
        "reuse_gamma": reuse_gamma and len(point.seeds) > 1,
        "device": point.runs_on,
    }


def model_of(channel: str) -> str:
    """The address of the function that builds a channel for the printed algorithm."""
    return f"capbound.{'paper.channels' if channel in channels.PAPER else 'runs.printed'}:model"


def _own(params: Params) -> Params:
    return check({"as_printed": params.at("as_printed")})


def _play(
    function: str, points: list[dict[str, Any]], file: str, game: str = "", gamma: str = ""
) -> None:
    """Run the printed algorithm at these points, and write its results.

    `make verify` names one `game` by its place, and the γ that the point's first seed found.
    """
    if game:
        point, seed = [(point, seed) for point in points for seed in point["seeds"]][int(game)]
        if point["reuse_gamma"] and int(game) and point["ndt"]["gamma"] == "search":
            point["ndt"]["gamma"] = float(gamma)
        points = [point | {"seeds": [seed]}]
    # By name, since `check` need not load PyTorch.
    play = resolve_name(f"capbound.paper.stage:{function}")
    load = resolve_name(f"{VARIANTS}:load_parts")
    points = [point | {"own": load(point["ndt"])} for point in points]
    write_json(Path("results", file), play(points, environment(points[0]["device"])))
