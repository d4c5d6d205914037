"""A built-in channel, as the parameters set it up."""

from dataclasses import replace
from typing import Any

from capbound import channels
from capbound.core.result import Report, Result
from capbound.params.reader import Params
from capbound.params.sweeps import channel_name, sweep_section


class Family:
    """One sweep's channel, at any level."""

    def __init__(self, params: Params, sweep: str) -> None:
        self.params, self.sweep, self.name = params, sweep, channel_name(sweep)
        self.module = channels.family(self.name)
        self.axis: str = self.module.AXIS
        self.section = params.section(sweep_section(self.name), self.name)
        self.setup: Any = self.section.setup  # type: ignore[attr-defined]

    @property
    def levels(self) -> list[int | float]:
        return getattr(self.params.section(sweep_section(self.sweep), self.sweep), self.axis)

    def channel(self, level: float) -> Any:
        return self.module.channel(self.setup, level)

    def law(self, level: float) -> Any:
        return self.module.law(self.setup, level)

    def run(
        self, level: float, method: str, refine: bool, seed: int, report: Report | None = None
    ) -> tuple[Result, list[float]]:
        """The result and the training history."""
        from capbound.runs.memoryless import run_channel  # the baselines do not depend on it

        own = self.section.model_dump()
        result, history = run_channel(
            self.params, self.channel(level), method, refine, seed, report, own
        )
        record = {"channel": self.name, self.axis: level, "setup": own["setup"]}
        return replace(result, parameters=record | result.parameters), history
