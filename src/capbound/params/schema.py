"""What params.yaml may hold. A key that is left out takes its default."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from capbound import channels
from capbound.core.channel import Channel
from capbound.core.section import Count, Natural, Section
from capbound.exact.settings import Exact
from capbound.neural.settings import Device, Example, Fast, Mixture, Paper, Refine, Survey, Table
from capbound.params.entries import Name, SimulatorEntry, TableEntry, distinct_numbers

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


class Profiles(Section):
    fast: Fast = Fast()
    paper: Paper = Paper()


class Overrides(Section):
    """The keys of `ndt` that differ for one channel."""

    fast: dict[str, Any] = Field(default_factory=dict)
    paper: dict[str, Any] = Field(default_factory=dict)


class Figures(Section):
    dpi: Count = Field(160, ge=30, le=1200)
    band: Natural = 2  # standard deviations over seeds


class Params(Section):
    """The shared sections. `schema()` adds one for each sweep."""

    profile: Literal["fast", "paper"] = "fast"
    seed: Natural = 0
    seeds: Count = 1
    device: Device = "cpu"
    simulators: dict[Name, SimulatorEntry] = Field(default_factory=dict)
    tables: dict[Name, TableEntry] = Field(default_factory=dict)
    ndt: Profiles = Profiles()
    mixture: Mixture = Mixture()
    grid_check: Survey = Survey()
    refine: Refine = Refine()
    table: Table = Table()
    exact: Exact = Exact()
    divergence: Example = Example()
    figures: Figures = Figures()

    @model_validator(mode="before")
    @classmethod
    def _allow_no_entries(cls, content: Any) -> Any:
        """`tables:` with its last entry deleted is null in YAML."""
        if not isinstance(content, dict):
            return content
        return {
            k: v for k, v in content.items() if v is not None or k not in ("simulators", "tables")
        }

    def every_seed(self) -> range:
        return range(self.seed, self.seed + self.seeds)

    def levels(self, sweep: str) -> list[int | float]:
        return getattr(getattr(self, sweep), axis(sweep))

    def setup(self, sweep: str) -> Any:
        return getattr(self, channel_name(sweep)).setup

    def channel(self, sweep: str, level: float) -> Channel:
        return channels.family(channel_name(sweep)).channel(self.setup(sweep), level)

    def law(self, sweep: str, level: float) -> Any:
        return channels.family(channel_name(sweep)).law(self.setup(sweep), level)

    def method(self, method: str, sweep: str | None = None) -> Mixture | Fast | Paper:
        """A method's settings, with the changes that the sweep's channel makes to them."""
        section = None if sweep is None else getattr(self, channel_name(sweep))
        if method == "mixture":
            return Mixture(**self.mixture.model_dump() | getattr(section, "mixture", {}))
        if method != "ndt":
            raise ValueError(f"unknown method {method!r}; use mixture or ndt")
        shared = getattr(self.ndt, self.profile)
        own = getattr(getattr(section, "ndt", Overrides()), self.profile)
        return shared.model_validate(shared.model_dump() | own)

    def grid(self, refine: bool) -> Survey:
        return self.refine if refine else self.grid_check


def channel_name(sweep: str) -> str:
    return sweep.removesuffix("_refined")


def axis(sweep: str) -> str:
    return channels.family(channel_name(sweep)).AXIS


def methods(sweep: str) -> tuple[str, ...]:
    return ("ndt", "mixture") if sweep in channels.PAPER else ("mixture",)


@cache
def schema() -> type[Params]:
    sections: dict[str, dict[str, Any]] = {}
    for name in channels.NAMES:
        family = channels.family(name)
        sections[name] = {
            family.AXIS: (Levels, family.SWEEP),
            "setup": (family.Setup, family.Setup()),
        }
        changes = getattr(family, "CHANGES", {})
        if name in channels.PAPER:
            sections[name]["ndt"] = (Overrides, Overrides(**changes.get("ndt", {})))
        sections[name]["mixture"] = (dict[str, Any], changes.get("mixture", {}))
    sections[REFINED] = {axis(REFINED): (Levels, [-5, -2.5, 0])}
    models = {name: create_model(name, __base__=Section, **keys) for name, keys in sections.items()}
    fields: dict[str, Any] = {name: (model, model()) for name, model in models.items()}
    return create_model("Params", __base__=Params, **fields)
