"""A built-in channel with memory, as a point of the parameters sets it up."""

from dataclasses import replace

from capbound import channels
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Report, Result
from capbound.params.links import LinkPoint, link_setup
from capbound.params.reader import Params


class BuiltinLink:
    def __init__(self, params: Params, point: LinkPoint) -> None:
        self.params, self.point = params, point
        self.module, self.setup = channels.family(point.channel), link_setup(params, point)
        self.channel: ChannelWithMemory = self.module.channel(self.setup, point.snr_db)

    def run(self, seed: int, report: Report | None = None) -> tuple[Result, list[float]]:
        from capbound.runs.memory import run_link  # the baselines do not depend on it

        result, history = run_link(self.params, self.channel, self.point.feedback, seed, report)
        record = self.point.model_dump() | {"setup": self.setup.model_dump()}
        return replace(result, parameters=record | result.parameters), history
