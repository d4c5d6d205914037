"""From parameters to one finished run on a channel."""

from dataclasses import replace
from typing import Any

from capbound.core.channel import Channel
from capbound.core.result import Report, Result
from capbound.params.schema import Params, axis, channel_name


def run_channel(
    params: Params,
    channel: Channel | tuple[str, float],
    method: str,
    refine: bool,
    seed: int,
    report: Report | None = None,
) -> tuple[Result, list[float]]:
    """The result and the training history, for a user's channel or for (sweep, level)."""
    record: dict[str, Any] = {}
    sweep = None
    if isinstance(channel, tuple):
        sweep, level = channel
        setup = params.setup(sweep).model_dump()
        record = {"channel": channel_name(sweep), axis(sweep): level, "setup": setup}
        channel = params.channel(sweep, level)
    settings, grid = params.method(method, sweep), params.grid(refine)
    record |= {"profile": params.profile} if method == "ndt" else {}
    record |= {
        method: settings.model_dump(),
        "refine" if refine else "grid_check": grid.model_dump(),
    }

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.neural.estimator import estimate_channel
    from capbound.neural.session import open_session

    with open_session(seed, params.device, report) as session:
        result = estimate_channel(session, channel, settings, grid)
    return replace(result, seed=seed, parameters=record), session.history
