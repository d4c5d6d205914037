"""Each section of params.yaml that runs a method, expanded into points.

The parameters are checked ones, so every key is there.
"""

from dataclasses import replace
from itertools import product
from math import ceil
from typing import Any, get_args

from capbound import channels
from capbound.core.method import DEFAULT_WITH_MEMORY, DEFAULT_WITHOUT_GRID, Method
from capbound.core.section import check_level
from capbound.estimators.ndt.settings import DivergenceEstimator, Paper
from capbound.methods import METHODS
from capbound.params.named_points import Comparison, LinkPoint, PrintedPoint, RangePoint, Remarks
from capbound.params.point import Point
from capbound.params.reader import Params, validated

SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # of the effort, in the runs that show convergence
EFFORT = ("samples", "steps", "max_steps", "pretraining", "tuning", "max_tuning")


def point_of(
    params: Params,
    method: Method,
    channel: str = "",
    level: float | None = None,
    refine: bool = False,
    feedback: bool = False,
) -> Point:
    """With a built-in channel's setup and its own changes to the method, if it is named."""
    run = params.run
    return Point(
        channel=channel,
        level=level,
        setup=params.at(channel, "setup"),
        feedback=feedback,
        method=method.name,
        profile=run.profile if method.profiles else "",
        settings=params.of_method(method, channel).model_dump(),
        refine=refine,
        grid=params.at("refine" if refine else "grid_check") if method.checks_grid else None,
        seeds=[*run.every_seed()],
        device=run.device,
    )


def level_of(
    params: Params, channel: str, snr_db: float | None, power_dbm: float | None
) -> float | None:
    """The value on a built-in channel's own axis."""
    if not channel:
        return None
    if channel in channels.WITH_MEMORY:
        if power_dbm is not None:
            raise ValueError(f"{channel} takes no --power-dbm")
        return validated(LinkPoint, {"channel": channel, "snr_db": snr_db}).snr_db
    by_power = channels.family(channel).AXIS == "power_dbm"
    if power_dbm is not None and not by_power:
        raise ValueError(f"{channel} takes an SNR (snr_db, or --snr-db), not a power")
    given = [level for level in (snr_db, power_dbm) if level is not None]
    if len(given) != 1:
        either = " or a power (power_dbm, or --power-dbm), but not both" if by_power else ""
        raise ValueError(f"{channel} needs an SNR (snr_db, or --snr-db){either}")
    try:
        level = check_level(float(given[0]))
    except (TypeError, ValueError) as error:
        key = "power_dbm" if snr_db is None else "snr_db"
        raise ValueError(f"{key} is {given[0]!r}, but {error}") from None
    is_snr_of_a_power = by_power and power_dbm is None
    return level + params.at(channel, "setup", "noise_dbm") if is_snr_of_a_power else level


def methods_of(params: Params, sweep: str) -> list[Method]:
    """Those that always run on this sweep, and any other that its section names."""
    return [
        m for m in METHODS.values() if m in METHODS.of_sweep(sweep) or m.name in params.at(sweep)
    ]


def levels_of(params: Params, sweep: str) -> list[int | float]:
    return params.at(sweep, channels.family(channels.of_sweep(sweep)).AXIS)


def sweep_point(params: Params, sweep: str, method: Method) -> Point:
    """All but the level, which each stage is given, so that a new level trains alone."""
    point = point_of(params, method, channels.of_sweep(sweep), refine=sweep == channels.REFINED)
    return replace(point, folder=f"results/runs/{sweep}/{method.name}")


def convergence_points(params: Params, sweep: str) -> list[Point]:
    """Each method at each of `SHARES`, at the level nearest to `convergence_at` or the highest."""
    wanted, points = params.at(sweep, "convergence_at"), []
    levels = sorted(
        levels_of(params, sweep), key=lambda x: (abs(x - wanted) if wanted is not None else 0, -x)
    )
    for level, method, share in product(levels[:1], METHODS.of_sweep(sweep), SHARES):
        full = replace(point_of(params, method, sweep, level), grid=None, seeds=[params.run.seed])
        less = {key: ceil(share * value) for key, value in full.settings.items() if key in EFFORT}
        points.append(replace(full.changed(less), share=share))
    return points


def continuous_point(params: Params, name: str) -> Point:
    """A channel's own changes to the method are for its sweep, and are not read."""
    entry = params.section(RangePoint, "continuous_points", name)
    return replace(
        point_of(params, METHODS[DEFAULT_WITHOUT_GRID]),
        channel=entry.channel,
        level=entry.level,
        setup=params.at(entry.channel, "setup"),
        folder=f"results/continuous/{name}",
    )


def memory_point(params: Params, name: str) -> Point:
    entry = params.section(LinkPoint, "memory_points", name)
    point = link_point(params, entry, METHODS[DEFAULT_WITH_MEMORY], "memory_points", name)
    return replace(point, folder=f"results/memory/{name}")


def link_point(params: Params, entry: LinkPoint, method: Method, *place: str) -> Point:
    """`place` is the entry's path in params.yaml, for a message."""
    point = point_of(params, method, entry.channel, entry.snr_db, feedback=entry.feedback)
    model = channels.family(entry.channel).Setup
    setup = validated(model, point.setup | entry.setup, (*place, "setup"))
    return replace(point, setup=setup.model_dump())


def printed_point(params: Params, name: str) -> Point:
    place = ("as_printed", "points", name)
    entry = params.section(PrintedPoint, *place)
    seeds = entry.seeds or params.at("as_printed", "seeds")
    point = _printed(params, entry, entry.ndt, seeds, (*place, "ndt"))
    return replace(point, folder=f"results/as_printed/{name}")


def remark_points(params: Params, change: str) -> list[Point]:
    """The games of one change. It overrides a point's own `ndt`, which overrides the section's."""
    remarks, points = params.section(Remarks, "as_printed", "remarks"), []
    for _, entry in sorted(remarks.points.items()):
        changes = remarks.ndt | entry.ndt | remarks.changes[change]
        seeds = entry.seeds or params.at("as_printed", "seeds")
        place = ("as_printed", "remarks", "changes", change)
        points.append(_printed(params, entry, changes, seeds, place))
    return points


def check_remarks(params: Params) -> None:
    """Layer by layer, so that a message names the place where the wrong key stands."""
    place = ("as_printed", "remarks")
    remarks = params.section(Remarks, *place)
    shared = params.at("as_printed", "ndt") | remarks.ndt
    validated(Paper, shared, (*place, "ndt"))
    for name, entry in remarks.points.items():
        validated(Paper, shared | entry.ndt, (*place, "points", name, "ndt"))
    for change in remarks.changes:
        remark_points(params, change)


def comparison_points(params: Params) -> list[Point]:
    """Each transformer with each divergence estimator."""
    place = ("as_printed", "comparison")
    entry, points = params.section(Comparison, *place), []
    for transformer, estimator in product(("channel", "direct"), get_args(DivergenceEstimator)):
        changes = {"transformer": transformer, "estimator": estimator, "pooling": "arithmetic"}
        sizes = {"batch": entry.batch, "samples": entry.samples}
        points.append(_printed(params, entry, changes | sizes, entry.seeds, place))
    return points


def _printed(
    params: Params, entry: RangePoint, changes: dict[str, Any], seeds: int, place: tuple[str, ...]
) -> Point:
    section = params.at("as_printed")
    return Point(
        channel=entry.channel,
        level=entry.level,
        setup=section["setup"][entry.channel],
        method="ndt",
        profile="paper",
        settings=validated(Paper, section["ndt"] | changes, place).model_dump(),
        seeds=[*range(section["seed"], section["seed"] + seeds)],
        device=section["device"],
    )
