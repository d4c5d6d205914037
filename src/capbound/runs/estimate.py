"""One estimate outside the pipeline: within its caps, with its audit, and with its notes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from capbound import channels
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError
from capbound.core.link import ChannelWithMemory
from capbound.core.method import Method
from capbound.core.result import Result
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params import overrides
from capbound.params.experiments import level_of, point_of
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.caps.run import run_within
from capbound.runs.caps.usage import Usage
from capbound.runs.progress import progress_bar

IDLE_FEEDBACK = "Feedback does not raise the capacity of a channel without memory."


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `capbound.estimate`, and those that a user's function was called with."""

    method: str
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
        usage = Usage.of(self.max_samples, self.max_seconds)
        name, has_memory, has_grid = kind_of(channel, self.snr_db, self.power_dbm)
        method = METHODS.choose(self.method, has_memory, self.refine, has_grid)
        chosen = overrides.choose_params(self.params, self.settings, self.seed, method.name, name)
        level = level_of(chosen, name, self.snr_db, self.power_dbm)
        point = point_of(chosen, method, name, level, self.refine, self.feedback)
        point = replace(point, arguments=self.arguments)
        result = estimate_point(chosen, point, None if name else channel, usage, progress)
        unread = [key for key in self.settings or {} if not _reads(chosen, point, usage, key)]
        unread = [key for key in unread if result.exact_upper is None or key != "exact.fineness"]
        notes = [IDLE_FEEDBACK] if self.feedback and not has_memory else []
        return replace(result, notes=[*result.notes, *notes, *overrides.without_effect(unread)])


def estimate_point(
    params: Params, point: Point, simulator: Any, usage: Usage, progress: bool = False
) -> Result:
    """At the point's first seed. `simulator` is a user's channel, or None."""
    channel = point.simulator() if simulator is None else simulator
    with progress_bar(progress, usage.seconds_left) as report:
        result = run_within(params, point, channel, usage, report)
    if METHODS[point.method].memory or not (law := point.law() if point.channel else channel.law):
        return result
    return _audited(result, channel, law, params.section(Exact, "exact").fineness)


def estimate_within(
    point: Point, simulator: Any, caps: list[float | None], sections: dict[str, Any]
) -> Result:
    """As `estimate_point`, from plain values: `max_samples` and `max_seconds`, and parameters."""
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


def _reads(params: Params, point: Point, usage: Usage, key: str) -> bool:
    method, profile = METHODS[point.method], params.run.profile
    path = overrides.full_key(params, key, method.name, point.channel, profile)
    is_read = overrides.reads(path, method, point.channel, profile, point.refine)
    return is_read or overrides.is_among(path, beside_its_method(usage, method, point.channel))


def _audited(result: Result, channel: Channel, law: Any, fineness: float) -> Result:
    from capbound.exact.audit import audit

    try:
        exact = audit(result, channel, law, fineness)
    except OutOfReachError as error:
        return replace(result, notes=[*result.notes, f"No exact bound: {error}."])
    if exact is None:
        return result
    return replace(result, exact_upper=exact.upper, exact_error=exact.error, exact_over=exact.over)
