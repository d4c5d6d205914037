"""A point: a channel with its setup, a method with its settings, and seeds.

Every run on a simulator is one, in the pipeline and outside it. It holds plain values, so that it
can be sent to another process.
"""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any

from capbound import channels
from capbound.core.section import Device
from capbound.methods import METHODS


@dataclass(frozen=True, kw_only=True)
class Point:
    """All that a run depends on, but for its code and a user's simulator.

    Attributes:
        channel: A built-in channel's name; empty for a user's simulator, which is passed beside.
        level: The channel's SNR or power, if it has one.
        arguments: What a user's function was called with, to give the simulator.
        profile: Of a method that has profiles.
        grid: The settings of the grid check, or with `refine` of refining. None: there is neither.
    """

    channel: str = ""
    level: float | None = None
    setup: dict[str, Any] = field(default_factory=dict)
    arguments: dict[str, Any] | None = None
    feedback: bool = False
    method: str
    profile: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    refine: bool = False
    grid: dict[str, Any] | None = None
    seeds: list[int] = field(default_factory=list)
    device: Device = "cpu"

    @classmethod
    def of_record(cls, record: dict[str, Any]) -> "Point":
        """The built-in channel that a result's `parameters` name, without its method."""
        level = record[channels.family(record["channel"]).AXIS or "snr_db"]
        return cls(channel=record["channel"], level=level, setup=record["setup"], method="")

    @property
    def axis(self) -> str:
        return channels.family(self.channel).AXIS or "snr_db"

    @property
    def snr_db(self) -> float | None:
        return None if self.level is None else round(self.level - self.setup.get("noise_dbm", 0), 9)

    @property
    def runs_on(self) -> Device:
        """The device that is used. The printed algorithm's quick evaluation needs the CPU."""
        return "cpu" if self.settings.get("quick") else self.device

    def simulator(self) -> Any:
        """Return the point's built-in channel."""
        family = channels.family(self.channel)
        return family.channel(family.Setup(**self.setup), self.level)

    def law(self) -> Any:
        family = channels.family(self.channel)
        return family.law(family.Setup(**self.setup), self.level)

    def method_settings(self) -> Any:
        return METHODS[self.method].settings_class(self.profile)(**self.settings)

    def stream(self, seed: int) -> int:
        """The seed of its random numbers. Each point has its own, so that errors are independent.

        A bare simulator has nothing that tells it from another, and gets the seed itself.
        """
        if not self.channel and self.arguments is None:
            return seed
        values = [value for _, value in sorted((self.arguments or {}).items())]
        changes = self.method_settings().model_dump(exclude_defaults=True)
        return stream_of(seed, self.channel, self.level, self.setup, values, changes)

    def changed(self, settings: dict[str, Any]) -> "Point":
        return replace(self, settings=self.settings | settings)

    def about_channel(self) -> dict[str, Any]:
        """What a result records of its channel."""
        if not self.channel:
            return {"arguments": self.arguments} if self.arguments else {}
        feedback = {"feedback": self.feedback} if self.channel in channels.WITH_MEMORY else {}
        return {"channel": self.channel, self.axis: self.level, **feedback, "setup": self.setup}

    def about_method(self) -> dict[str, Any]:
        """What a result records of its method, unless the method says that it ran otherwise."""
        record: dict[str, Any] = {"profile": self.profile} if self.profile else {}
        record[self.method] = self.settings
        if self.grid is not None:
            record["refine" if self.refine else "grid_check"] = self.grid
        return record


def stream_of(seed: int, *identity: Any) -> int:
    """A digest of the seed and of plain values. Keys may be in any order, and 10 is 10.0."""
    values = json.loads(json.dumps(identity), parse_int=float)
    text = json.dumps([seed, values], sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1
