"""The points that the pipeline runs with the method `continuous`."""

from pydantic import model_validator

from capbound import channels
from capbound.core.section import Level, Section


class RangePoint(Section):
    channel: str
    snr_db: Level | None = None
    power_dbm: Level | None = None

    @model_validator(mode="after")
    def _fits_its_channel(self) -> "RangePoint":
        if self.channel not in channels.NAMES:
            raise ValueError(f"its channel should be one of {', '.join(channels.NAMES)}")
        axis = channels.family(self.channel).AXIS
        if {key for key in ("snr_db", "power_dbm") if getattr(self, key) is not None} != {axis}:
            raise ValueError(f"a point of {self.channel} should have {axis}, and no other level")
        return self

    @property
    def level(self) -> float:
        return float(getattr(self, channels.family(self.channel).AXIS))
