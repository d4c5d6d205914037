"""One run on a channel with memory."""

from dataclasses import replace

from capbound.core.link import ChannelWithMemory
from capbound.core.result import Report, Result
from capbound.memory.settings import Memory
from capbound.params.reader import Params


def run_link(
    params: Params, link: ChannelWithMemory, feedback: bool, seed: int, report: Report | None = None
) -> tuple[Result, list[float]]:
    """The result and the training history."""
    if feedback:
        link.require_steps()
    settings = params.section(Memory, "memory")

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.learning.session import open_session
    from capbound.memory.estimator import memory

    with open_session(seed, params.run.device, report) as session:
        result = memory(session, link.called_through(session.outside), feedback, settings)
    record = {"feedback": feedback, "memory": settings.model_dump()}
    return replace(result, seed=seed, parameters=record), session.history
