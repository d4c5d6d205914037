"""One estimate outside the pipeline: within its caps, with its audit, and with its notes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError
from capbound.core.link import ChannelWithMemory
from capbound.core.method import DEFAULT, DEFAULT_WITHOUT_GRID, Method
from capbound.core.result import Result
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params import overrides
from capbound.params.experiments import level_of, point_of
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.caps.planning import looks_coarse
from capbound.runs.caps.usage import Usage
from capbound.runs.point import run_point
from capbound.runs.progress import progress_bar

IDLE_FEEDBACK = "Feedback does not raise the capacity of a channel without memory."
GRID_LIMITS = (
    f"The default grid limits the rate here. That calls for the method {DEFAULT_WITHOUT_GRID}"
)
ON_THE_GRID = f"For the capacity on that grid, name the method {DEFAULT}"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `capbound.estimate`, and those that a user's function was called with."""

    method: str | None
    seed: int | None
    snr_db: float | None
    power_dbm: float | None
    refine: bool
    feedback: bool
    max_samples: float | None
    max_seconds: float | None
    settings: Mapping[str, Any] | None
    params: str | Path | None
    arguments: dict[str, Any] | None = None

    def run(self, channel: Any, progress: bool) -> Result:
        """Run the named method or the default one, which no unchosen grid is allowed to limit."""
        usage = Usage.of(self.max_samples, self.max_seconds)
        params, point = self._point(self.method or DEFAULT, channel, usage)
        idle = [IDLE_FEEDBACK] * (self.feedback and not METHODS[point.method].memory)
        is_free = (
            point.method == DEFAULT and point.channel and not self._names_a_grid(params, point)
        )
        if not (is_free and usage.is_capped and looks_coarse(point.simulator(), usage)):
            found = estimate_point(
                params, point, None if point.channel else channel, usage, progress
            )
            if not is_free or all(warning.code != "grid_limited" for warning in found.warnings):
                return replace(found, notes=found.notes + idle)
        try:
            params, point = self._point(DEFAULT_WITHOUT_GRID, channel, usage)
            found = estimate_point(params, point, None, usage, progress)
        except ValueError as error:
            raise ValueError(f"{GRID_LIMITS}, but {error}. {ON_THE_GRID}") from None
        return replace(found, notes=[f"{GRID_LIMITS}, which was used.", *found.notes, *idle])

    def _point(self, method_name: str, channel: Any, usage: Usage) -> tuple[Params, Point]:
        name, has_memory, has_grid = kind_of(channel, self.snr_db, self.power_dbm)
        method = METHODS.choose(method_name, has_memory, self.refine, has_grid)
        params = overrides.choose_params(self.params, self.settings, self.seed, method.name, name)
        level = level_of(params, name, self.snr_db, self.power_dbm)
        point = point_of(params, method, name, level, self.refine, self.feedback)
        others = beside_its_method(usage, method, name)
        others += ["exact.fineness"] if getattr(channel, "law", None) else []
        overrides.refuse_unread(
            overrides.paths_of(params, self.settings, method.name, name),
            lambda path: (
                overrides.is_among(path, others)
                or overrides.reads(path, method, name, params.run.profile, self.refine)
            ),
        )
        return params, replace(point, arguments=self.arguments)

    def _names_a_grid(self, params: Params, point: Point) -> bool:
        """Say whether the user chose the grid, or anything that only a method on a grid has."""
        own = [f"{point.channel}.setup.{key}" for key in overrides.OF_THE_GRID]
        own += [DEFAULT, f"{point.channel}.{DEFAULT}", "grid_check", "table"]
        keys = [key for key in self.settings or () if key != "samples"]
        paths = overrides.paths_of(params, keys, point.method, point.channel).values()
        is_named = self.method or self.refine or self.params
        return bool(is_named) or any(overrides.is_among(path, own) for path in paths)


def estimate_point(
    params: Params, point: Point, simulator: Any, usage: Usage, progress: bool = False
) -> Result:
    """Run a point at its first seed, and add the exact bound if the law is known.

    `simulator` is a user's channel, or None.
    """
    channel = point.simulator() if simulator is None else simulator
    # A run that is cut to a table or a rate takes its seed and device from the parameters.
    own = {"seed": point.stream(point.seeds[0]), "device": point.runs_on}
    params = Params(params.content | own)
    with progress_bar(progress, usage.seconds_left) as report:
        if point.channel and not usage.is_capped:
            result = run_point(point, point.seeds[0], channel, report)[0]
        elif METHODS[point.method].memory:
            from capbound.runs.caps.memory import capped_link  # these load PyTorch

            result = capped_link(params, point, channel, usage, report)
        else:
            from capbound.runs.caps.memoryless import capped_channel

            result = capped_channel(params, point, channel, usage, report)
    if METHODS[point.method].memory or not (law := point.law() if point.channel else channel.law):
        return result
    return _audited(result, channel, law, params.section(Exact, "exact").fineness)


def estimate_within(
    point: Point, simulator: Any, caps: list[float | None], sections: dict[str, Any]
) -> Result:
    """Do as `estimate_point`, from plain values: the two caps, and sections of parameters."""
    return estimate_point(Params(sections), point, simulator, Usage.of(*caps))


def kind_of(channel: Any, snr_db: float | None, power_dbm: float | None) -> tuple[str, bool, bool]:
    """A built-in channel's name; whether the channel has memory; and whether it has a grid."""
    if isinstance(channel, str):
        channels.family(channel)
        return channel, channel in channels.WITH_MEMORY, True
    if not isinstance(channel, Channel | ChannelWithMemory):
        raise ValueError(
            f"expected a Channel or a channel's name, not {type(channel).__name__}: wrap a "
            "simulator with Channel.from_function"
        )
    if snr_db is not None or power_dbm is not None:
        raise ValueError("an SNR or a power applies only to the built-in channels")
    return "", isinstance(channel, ChannelWithMemory), channel.has_grid


def beside_its_method(usage: Usage, method: Method, channel: str) -> list[str]:
    """What else `estimate_point` may read: for the audit, and where a cap changes the method."""
    audit = ["exact.fineness"] if channel and not method.memory else []
    return audit + (["receiver" if method.memory else "table"] if usage.is_capped else [])


def _audited(result: Result, channel: Channel, law: Any, fineness: float) -> Result:
    from capbound.exact.audit import audit

    try:
        exact = audit(result, channel, law, fineness)
    except OutOfReachError as error:
        return replace(result, notes=[*result.notes, f"No exact bound: {error}."])
    if exact is None:
        return result
    return replace(result, exact_upper=exact.upper, exact_error=exact.error, exact_over=exact.over)
