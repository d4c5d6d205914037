"""The section `as_printed`. It repeats keys of other sections, so that those never rerun it."""

from typing import Any, Literal

from pydantic import Field

from capbound.channels import awgn, awgn_peak, optical
from capbound.channels.awgn import Setup as MeanPower
from capbound.channels.awgn_peak import Setup as PeakAmplitude
from capbound.channels.optical import Setup as Intensity
from capbound.core.channel import Channel
from capbound.core.laws import LineLaw
from capbound.core.section import Count, Device, Level, Name, Natural, Section
from capbound.estimators.learning.settings import Samples
from capbound.estimators.ndt.settings import Paper
from capbound.params.reader import Params, validated

Scalar = Literal["awgn", "awgn_peak", "optical"]
FAMILIES: dict[str, Any] = {"awgn": awgn, "awgn_peak": awgn_peak, "optical": optical}
# The middle of each third of the paper's sweeps, so that a mean over them stands for the sweep's.
LEVELS = {"awgn": (2, 6, 10), "awgn_peak": (2, 6, 10), "optical": (0, 6, 12)}


class Point(Section):
    channel: Scalar
    snr_db: Level


class Setups(Section):
    awgn: MeanPower = MeanPower()
    awgn_peak: PeakAmplitude = PeakAmplitude()
    optical: Intensity = Intensity()

    def channel(self, point: Point) -> Channel:
        return FAMILIES[point.channel].channel(getattr(self, point.channel), point.snr_db)

    def law(self, point: Point) -> LineLaw:
        return FAMILIES[point.channel].law(getattr(self, point.channel), point.snr_db)


class Comparison(Point):
    """Of the divergence estimators and the transformers. Its other settings are the points'."""

    channel: Scalar = "awgn_peak"
    snr_db: Level = 10
    seeds: Count = 5
    batch: Count = Field(500, le=1_000_000)
    samples: Samples = 1_000_000


def _default_points() -> dict[str, Any]:
    points = ((name, level) for name, levels in LEVELS.items() for level in levels)
    return {f"{name}_{level}": Point(channel=name, snr_db=level) for name, level in points}


class AsPrinted(Section):
    seed: Natural = 0
    seeds: Count = 1
    device: Device = "cpu"
    points: dict[Name, Point] = Field(default_factory=_default_points)
    setup: Setups = Setups()
    ndt: Paper = Paper()
    comparison: Comparison = Comparison()


def read_printed(params: Params, *keys: str) -> AsPrinted:
    """These keys of the section, which are all that the stage's job holds."""
    return validated(
        AsPrinted, {key: params.at("as_printed", key) for key in keys}, ("as_printed",)
    )
