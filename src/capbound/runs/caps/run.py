"""Start a run: a built-in channel plainly, unless it is capped; a simulator counted and timed."""

from typing import Any

from capbound.core.result import Report, Result
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.runs.caps.usage import Usage
from capbound.runs.point import run_point


def run_within(
    params: Params, point: Point, channel: Any, usage: Usage, report: Report | None
) -> Result:
    """At the point's first seed. A run that is cut to a table or a rate has those of `params`."""
    if point.channel and not usage.is_capped:
        return run_point(point, point.seeds[0], channel, report)[0]
    params = Params(params.content | {"seed": point.stream(point.seeds[0])})
    if METHODS[point.method].memory:
        from capbound.runs.caps.memory import capped_link  # these load PyTorch

        return capped_link(params, point, channel, usage, report)
    from capbound.runs.caps.memoryless import capped_channel

    return capped_channel(params, point, channel, usage, report)
