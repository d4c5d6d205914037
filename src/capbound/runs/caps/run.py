"""Start a run: plainly, or with its simulator counted and timed, for caps or for progress."""

from typing import NamedTuple

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.method import Method
from capbound.core.result import Report, Result
from capbound.params.reader import Params
from capbound.runs.caps.usage import Usage
from capbound.runs.memory import run_link
from capbound.runs.memoryless import run_channel


class Run(NamedTuple):
    params: Params
    method: Method
    usage: Usage
    report: Report | None

    def channel(self, channel: Channel, refine: bool, builtin: str | None = None) -> Result:
        params, method, usage, report = self
        if not usage.is_capped and (builtin or not report):
            return run_channel(
                params, channel, method.name, refine, params.run.seed, report, builtin
            )[0]
        from capbound.runs.caps.memoryless import capped_channel  # it loads PyTorch

        return capped_channel(params, channel, method, refine, builtin, usage, report)

    def link(self, link: ChannelWithMemory, feedback: bool, is_builtin: bool = False) -> Result:
        params, method, usage, report = self
        if not usage.is_capped and (is_builtin or not report):
            return run_link(params, link, method.name, feedback, params.run.seed, report)[0]
        from capbound.runs.caps.memory import capped_link

        return capped_link(params, link, method, feedback, usage, report)
