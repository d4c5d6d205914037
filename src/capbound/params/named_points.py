"""The sections of params.yaml that list their points by name."""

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
from capbound.core.section import Count, Device, Level, Name, Natural, Section
from capbound.estimators.learning.settings import Samples
from capbound.estimators.ndt.settings import Paper

# The middle of each third of the paper's sweeps, so that a mean over them stands for the sweep's.
PRINTED_LEVELS = {"awgn": (2, 6, 10), "awgn_peak": (2, 6, 10), "optical": (0, 6, 12)}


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


class PrintedPoint(RangePoint):
    ndt: dict[str, Any] = Field(default_factory=dict)  # what differs from `as_printed.ndt`
    seeds: Count | None = None  # in place of `as_printed.seeds`


class Comparison(RangePoint):
    """Of the divergence estimators and the transformers. Its other settings are the points'."""

    channel: Memoryless = "awgn_peak"
    seeds: Count = 5
    batch: Count = Field(500, le=1_000_000)
    samples: Samples = 1_000_000

    @model_validator(mode="before")
    @classmethod
    def _has_a_level(cls, given: Any) -> Any:
        is_due = isinstance(given, dict) and "power_dbm" not in given
        return {"snr_db": 10} | given if is_due else given


class Remarks(Section):
    """Shorter games that test the paper's remarks: each change is played at each point."""

    points: dict[Name, PrintedPoint] = Field(default_factory=dict)
    ndt: dict[str, Any] = Field(default_factory=dict)  # what differs from `as_printed.ndt`
    changes: dict[Name, dict[str, Any]] = Field(default_factory=dict)  # what differs from that

    @model_validator(mode="after")
    def _has_somewhere_to_play(self) -> "Remarks":
        if self.changes and not self.points:
            raise ValueError("it has changes, but no points to play them at")
        return self


def _default_points() -> dict[str, PrintedPoint]:
    points = ((name, level) for name, levels in PRINTED_LEVELS.items() for level in levels)
    return {f"{name}_{level}": PrintedPoint(channel=name, snr_db=level) for name, level in points}


class AsPrinted(Section):
    """It repeats keys of other sections, so that those never rerun its games."""

    seed: Natural = 0
    seeds: Count = 1
    reuse_gamma: bool = False  # further seeds play once, at the γ that the first found
    device: Device = "cpu"
    points: dict[Name, PrintedPoint] = Field(default_factory=_default_points)
    setup: dict[str, dict[str, Any]] = Field(default_factory=dict)  # by channel
    ndt: Paper = Paper()
    comparison: Comparison = Comparison()
    remarks: Remarks = Remarks()
