"""The points with memory that the pipeline runs."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from capbound import channels
from capbound.core.section import Number, Section, check_level
from capbound.params.reader import Params, validated


class LinkPoint(Section):
    channel: str
    snr_db: Annotated[Number, AfterValidator(check_level)] | None = None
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


def link_setup(params: Params, point: LinkPoint, *place: str) -> Section:
    """`place` is where the point stands in params.yaml, for a message."""
    model = channels.family(point.channel).Setup
    shared = params.section(model, point.channel, "setup").model_dump()
    return validated(model, shared | point.setup, (*place, "setup"))
