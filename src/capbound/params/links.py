"""The points with memory that the pipeline runs."""

from typing import Any

from pydantic import Field, model_validator

from capbound import channels
from capbound.core.section import Level, Section
from capbound.params.reader import Params, validated


class LinkPoint(Section):
    channel: str
    snr_db: Level | None = None
    feedback: bool = False
    setup: dict[str, Any] = Field(default_factory=dict)  # what differs from the channel's section

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "LinkPoint":
        if self.channel not in channels.WITH_MEMORY:
            raise ValueError(f"its channel should be one of {', '.join(channels.WITH_MEMORY)}")
        if channels.family(self.channel).AXIS is None and self.snr_db is not None:
            raise ValueError(f"{self.channel} has no SNR")
        if channels.family(self.channel).AXIS is not None and self.snr_db is None:
            raise ValueError(f"{self.channel} needs an SNR (snr_db, or --snr-db)")
        return self


class BuiltinLink:
    """The channel that a point sets up. `place` is its path in params.yaml, for a message."""

    def __init__(self, params: Params, point: LinkPoint, *place: str) -> None:
        self.params, self.point, self.module = params, point, channels.family(point.channel)
        shared = params.section(self.module.Setup, point.channel, "setup").model_dump()
        self.setup = validated(self.module.Setup, shared | point.setup, (*place, "setup"))

    @property
    def channel(self) -> Any:
        return self.module.channel(self.setup, self.point.snr_db)
