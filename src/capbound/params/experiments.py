"""The sweeps and the named points of params.yaml, expanded into points.

Each function checks the keys that it reads, and reads no others. So a stage needs no code of
another channel or method.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import ceil
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from capbound import channels
from capbound.core.method import DEFAULT_WITH_MEMORY, DEFAULT_WITHOUT_GRID, Method
from capbound.core.section import Level, Section, check_level
from capbound.estimators.mixture.settings import GridCheck, Refine
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.reader import Params, validated

# ---- The entries of `memory_points` and `continuous_points`


def _among(names: Sequence[str], name: str) -> str:
    if name not in names:
        raise ValueError(f"it should be one of {', '.join(names)}")
    return name


WithMemory = Annotated[str, AfterValidator(lambda name: _among(channels.WITH_MEMORY, name))]
Memoryless = Annotated[str, AfterValidator(lambda name: _among(channels.NAMES, name))]


class LinkPoint(Section):
    """An entry of `memory_points`."""

    channel: WithMemory
    snr_db: Level | None = None
    feedback: bool = False
    setup: dict[str, Any] = Field(default_factory=dict)  # what differs from the channel's section

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "LinkPoint":
        if channels.family(self.channel).AXIS is None and self.snr_db is not None:
            raise ValueError(f"{self.channel} has no SNR")
        if channels.family(self.channel).AXIS is not None and self.snr_db is None:
            raise ValueError(f"{self.channel} needs an SNR (snr_db, or --snr-db)")
        return self


class RangePoint(Section):
    """An entry of `continuous_points`: a memoryless channel at one level."""

    channel: Memoryless
    snr_db: Level | None = None
    power_dbm: Level | None = None

    @field_validator("snr_db", "power_dbm")
    @classmethod
    def _is_not_empty(cls, level: float | None, info: ValidationInfo) -> float | None:
        channel = info.data.get("channel")
        if level is None and channel and info.field_name == channels.family(channel).AXIS:
            raise ValueError("it should be a number")
        return level

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "RangePoint":
        axis = channels.family(self.channel).AXIS
        if {key for key in ("snr_db", "power_dbm") if getattr(self, key) is not None} != {axis}:
            raise ValueError(f"a point of {self.channel} should have {axis}, and no other level")
        return self

    @model_serializer
    def _without_unused_keys(self) -> dict[str, Any]:
        return {key: value for key, value in self if value not in (None, {})}

    @property
    def level(self) -> float:
        return float(getattr(self, channels.family(self.channel).AXIS))


# ---- From parameters to points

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
    """The point of a method, with a built-in channel's setup and its changes to that method."""
    run, (grid, key) = params.run, (Refine, "refine") if refine else (GridCheck, "grid_check")
    return Point(
        channel=channel,
        level=level,
        setup=setup_of(params, channel) if channel else {},
        feedback=feedback,
        method=method.name,
        profile=run.profile if method.profiles else "",
        settings=params.of_method(method, channel).model_dump(),
        refine=refine,
        grid=params.section(grid, key).model_dump() if method.checks_grid else None,
        seeds=[*run.every_seed()],
        device=run.device,
    )


def setup_of(params: Params, channel: str) -> dict[str, Any]:
    return params.section(channels.family(channel).Setup, channel, "setup").model_dump()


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
    """Return the methods that always run on this sweep, and any other that its section names."""
    return [
        m for m in METHODS.values() if m in METHODS.of_sweep(sweep) or m.name in params.at(sweep)
    ]


def levels_of(params: Params, sweep: str) -> list[int | float]:
    return params.at(sweep, channels.family(channels.of_sweep(sweep)).AXIS)


def sweep_point(params: Params, sweep: str, method: Method, level: float) -> Point:
    return point_of(params, method, channels.of_sweep(sweep), level, sweep == channels.REFINED)


def convergence_points(params: Params, sweep: str) -> list[tuple[float, Point]]:
    """Each of `SHARES` with each method's point, at the level nearest to `convergence_at`.

    If that is null, the level is the sweep's highest.
    """
    wanted, points = params.at(sweep, "convergence_at"), []
    levels = sorted(
        levels_of(params, sweep),
        key=lambda x: (abs(x - float(wanted)) if wanted is not None else 0, -x),
    )
    for level, method, share in product(levels[:1], METHODS.of_sweep(sweep), SHARES):
        full = replace(point_of(params, method, sweep, level), grid=None, seeds=[params.run.seed])
        less = {key: ceil(share * value) for key, value in full.settings.items() if key in EFFORT}
        points.append((share, full.changed(less)))
    return points


def continuous_point(params: Params, name: str) -> Point:
    """Return the point of an entry of `continuous_points`.

    A channel's own changes to the method are for its sweep, and are not read.
    """
    entry = params.section(RangePoint, "continuous_points", name)
    point, setup = point_of(params, METHODS[DEFAULT_WITHOUT_GRID]), setup_of(params, entry.channel)
    return replace(point, channel=entry.channel, level=entry.level, setup=setup)


def memory_point(params: Params, name: str) -> Point:
    entry = params.section(LinkPoint, "memory_points", name)
    point, model = point_of(params, METHODS[DEFAULT_WITH_MEMORY]), channels.family(entry.channel)
    changed = setup_of(params, entry.channel) | entry.setup
    setup = validated(model.Setup, changed, ("memory_points", name, "setup")).model_dump()
    return replace(
        point, channel=entry.channel, level=entry.snr_db, setup=setup, feedback=entry.feedback
    )
