"""The section of a built-in channel: its sweep, its setup, and its own settings of the methods."""

from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from capbound import channels
from capbound.core.section import Section, distinct_numbers

REFINED = "nlpn_refined"
SWEEPS = (*channels.NAMES, REFINED)
LEVELS = (-50, 60)  # in dB or dBm


def check_level(level: float) -> float:
    if not LEVELS[0] <= level <= LEVELS[1]:
        raise ValueError(f"a level should lie between {LEVELS[0]} and {LEVELS[1]} dB")
    return level


Levels = Annotated[
    list[Annotated[int | float, AfterValidator(check_level)]], BeforeValidator(distinct_numbers)
]


class Overrides(Section):
    """The keys of `ndt` that differ for one channel."""

    fast: dict[str, Any] = Field(default_factory=dict)
    paper: dict[str, Any] = Field(default_factory=dict)


def channel_name(sweep: str) -> str:
    return sweep.removesuffix("_refined")


def methods(sweep: str) -> tuple[str, ...]:
    return ("ndt", "mixture") if sweep in channels.PAPER else ("mixture",)


@cache
def sweep_section(sweep: str) -> type[Section]:
    family = channels.family(channel_name(sweep))
    keys: dict[str, Any] = {
        family.AXIS: (Levels, [-5, -2.5, 0] if sweep == REFINED else family.SWEEP)
    }
    if sweep != REFINED:  # which takes all else from its channel's section
        changes = getattr(family, "CHANGES", {})
        keys["setup"] = (family.Setup, family.Setup())
        if "ndt" in methods(sweep):
            keys["ndt"] = (Overrides, Overrides(**changes.get("ndt", {})))
        keys["mixture"] = (dict[str, Any], changes.get("mixture", {}))
    return create_model(sweep, __base__=Section, **keys)
