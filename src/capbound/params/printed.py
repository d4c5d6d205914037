"""The section `as_printed`: its keys, and the points that they expand into."""

from itertools import product
from typing import Any, get_args

from pydantic import Field, create_model, model_validator

from capbound import channels
from capbound.core.section import Count, Device, Name, Natural, Section
from capbound.estimators.learning.settings import Samples
from capbound.estimators.ndt.settings import DivergenceEstimator, Paper
from capbound.params.experiments import Memoryless, RangePoint
from capbound.params.point import Point
from capbound.params.reader import Params, validated

# The middle of each third of the paper's sweeps, so that a mean over them stands for the sweep's.
PRINTED_LEVELS = {"awgn": (2, 6, 10), "awgn_peak": (2, 6, 10), "optical": (0, 6, 12)}


class PrintedPoint(RangePoint):
    ndt: dict[str, Any] = Field(default_factory=dict)  # what differs from `as_printed.ndt`
    seeds: Count | None = None  # in place of `as_printed.seeds`


class Comparison(RangePoint):
    """The comparison of the divergence estimators and the transformers.

    Its other settings are the points'.
    """

    channel: Memoryless = "awgn_peak"
    seeds: Count = 5
    batch: Count = Field(500, le=1_000_000)
    samples: Samples = 1_000_000
    quick: bool = False  # the shortcuts reuse samples, which a small batch does not bear

    @model_validator(mode="before")
    @classmethod
    def _has_a_level(cls, given: Any) -> Any:
        is_due = isinstance(given, dict) and "power_dbm" not in given
        return {"snr_db": 10} | given if is_due else given


class RemarkPoint(PrintedPoint):
    changes: list[Name] | None = None  # those that are played here; by default, all


class Remarks(Section):
    """The games that test the paper's remarks: changes of the algorithm, played at some points."""

    points: dict[Name, RemarkPoint] = Field(default_factory=dict)
    ndt: dict[str, Any] = Field(default_factory=dict)  # what differs from `as_printed.ndt`
    changes: dict[Name, dict[str, Any]] = Field(default_factory=dict)  # what differs from that

    @model_validator(mode="after")
    def _has_somewhere_to_play(self) -> "Remarks":
        for name, point in self.points.items():
            for change in sorted({*(point.changes or ())} - {*self.changes}):
                raise ValueError(f"the point {name} names {change}, which is not among `changes`")
        for change in (change for change in self.changes if not self.playing(change)):
            raise ValueError(f"no point plays the change {change}")
        return self

    def playing(self, change: str) -> list[RemarkPoint]:
        points = (point for _, point in sorted(self.points.items()))
        return [point for point in points if point.changes is None or change in point.changes]


def _default_points() -> dict[str, PrintedPoint]:
    points = ((name, level) for name, levels in PRINTED_LEVELS.items() for level in levels)
    return {f"{name}_{level}": PrintedPoint(channel=name, snr_db=level) for name, level in points}


class AsPrinted(Section):
    """The parameters of Algorithm 1 as printed, and the points at which it runs.

    It repeats keys of other sections, so that those never rerun its games.
    """

    seed: Natural = 0
    seeds: Count = 1
    reuse_gamma: bool = False  # further seeds play once, at the γ that the first found
    device: Device = "cpu"
    points: dict[Name, PrintedPoint] = Field(default_factory=_default_points)
    setup: dict[str, dict[str, Any]] = Field(default_factory=dict)  # by channel
    ndt: Paper = Paper()
    comparison: Comparison = Comparison()
    remarks: Remarks = Remarks()


def printed_point(params: Params, name: str) -> Point:
    place = ("as_printed", "points", name)
    entry = params.section(PrintedPoint, *place)
    seeds = entry.seeds or params.at("as_printed", "seeds")
    return _printed(params, entry, entry.ndt, seeds, (*place, "ndt"))


def remark_points(params: Params, change: str) -> list[Point]:
    """The games of one change. It overrides a point's own `ndt`, which overrides the section's."""
    remarks, points = params.section(Remarks, "as_printed", "remarks"), []
    for entry in remarks.playing(change):
        changes = remarks.ndt | entry.ndt | remarks.changes[change]
        seeds = entry.seeds or params.at("as_printed", "seeds")
        place = ("as_printed", "remarks", "changes", change)
        points.append(_printed(params, entry, changes, seeds, place))
    return points


def check_printed(params: Params) -> None:
    """Fill in the setups, and check each layer of changes, so that a message names its place."""
    _fill_setups(params.content["as_printed"])
    for name in params.at("as_printed", "points"):
        printed_point(params, name)
    comparison_points(params)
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
        sizes = {"batch": entry.batch, "samples": entry.samples, "quick": entry.quick}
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


def _fill_setups(section: dict[str, Any]) -> None:
    """Fill in a setup for each of the paper's scalar channels, and for any other that is named."""
    given, place = section["setup"], ("as_printed", "setup")
    fields: dict[str, Any] = dict.fromkeys(channels.NAMES, (Any, None))
    validated(create_model("Setups", __base__=Section, **fields), given, place)
    points = [*section["points"].values(), *section["remarks"]["points"].values()]
    named = [point["channel"] for point in (*points, section["comparison"])]
    section["setup"] = {
        name: validated(
            channels.family(name).Setup, given.get(name, {}), (*place, name)
        ).model_dump()
        for name in dict.fromkeys([*PRINTED_LEVELS, *given, *named])
    }
