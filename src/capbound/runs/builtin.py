"""A built-in channel, as the parameters set it up."""

from typing import Any

from capbound import channels
from capbound.params.reader import Params


class Family:
    """One sweep's channel at any level, with any `changes` to its setup."""

    def __init__(self, params: Params, sweep: str, changes: dict[str, Any] | None = None) -> None:
        self.params, self.sweep, self.name = params, sweep, channels.of_sweep(sweep)
        self.module = channels.family(self.name)
        self.axis: str = self.module.AXIS
        self.setup: Any = params.section(self.module.Setup, self.name, "setup", changes=changes)

    @property
    def levels(self) -> list[int | float]:
        return self.params.at(self.sweep, self.axis)

    def channel(self, level: float | None) -> Any:
        return self.module.channel(self.setup, level)

    def law(self, level: float | None) -> Any:
        return self.module.law(self.setup, level)
