"""The entries of `memory_points` and `continuous_points`."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from capbound import channels
from capbound.core.section import Level, Section


def _among(names: Sequence[str], name: str) -> str:
    if name not in names:
        raise ValueError(f"it should be one of {', '.join(names)}")
    return name


WithMemory = Annotated[str, AfterValidator(lambda name: _among(channels.WITH_MEMORY, name))]
Memoryless = Annotated[str, AfterValidator(lambda name: _among(channels.NAMES, name))]


class LinkPoint(Section):
    """An entry of `memory_points`."""

    channel: WithMemory
    snr_db: Level | None = None
    feedback: bool = False
    setup: dict[str, Any] = Field(default_factory=dict)  # what differs from the channel's section

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "LinkPoint":
        if channels.family(self.channel).AXIS is None and self.snr_db is not None:
            raise ValueError(f"{self.channel} has no SNR")
        if channels.family(self.channel).AXIS is not None and self.snr_db is None:
            raise ValueError(f"{self.channel} needs an SNR (snr_db, or --snr-db)")
        return self


class RangePoint(Section):
    """An entry of `continuous_points`: a memoryless channel at one level."""

    channel: Memoryless
    snr_db: Level | None = None
    power_dbm: Level | None = None

    @field_validator("snr_db", "power_dbm")
    @classmethod
    def _is_not_empty(cls, level: float | None, info: ValidationInfo) -> float | None:
        channel = info.data.get("channel")
        if level is None and channel and info.field_name == channels.family(channel).AXIS:
            raise ValueError("it should be a number")
        return level

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "RangePoint":
        axis = channels.family(self.channel).AXIS
        if {key for key in ("snr_db", "power_dbm") if getattr(self, key) is not None} != {axis}:
            raise ValueError(f"a point of {self.channel} should have {axis}, and no other level")
        return self

    @model_serializer
    def _without_unused_keys(self) -> dict[str, Any]:
        return {key: value for key, value in self if value not in (None, {})}

    @property
    def level(self) -> float:
        return float(getattr(self, channels.family(self.channel).AXIS))
