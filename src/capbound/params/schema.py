"""All that params.yaml may hold."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field, create_model, model_validator

from capbound import channels
from capbound.core.section import Section
from capbound.exact.settings import Exact
from capbound.memory.settings import Memory
from capbound.mixture.settings import GridCheck, Mixture, Refine
from capbound.ndt.settings import Example, Fast, Paper
from capbound.params.entries import Name, RecordingEntry, SimulatorEntry, TableEntry
from capbound.params.links import LinkPoint, link_section, link_setup
from capbound.params.reader import Params, Run, read_params, validated
from capbound.params.sweeps import SWEEPS, sweep_section
from capbound.plots.settings import Figures
from capbound.rates.settings import Receiver
from capbound.tables.settings import Table

FILE_ENTRIES = ("simulators", "tables", "recordings")
ENTRIES = (*FILE_ENTRIES, "memory_points")


class Profiles(Section):
    fast: Fast = Fast()
    paper: Paper = Paper()


class Shared(Run):
    """`schema()` adds a section for each sweep."""

    simulators: dict[Name, SimulatorEntry] = Field(default_factory=dict)
    tables: dict[Name, TableEntry] = Field(default_factory=dict)
    recordings: dict[Name, RecordingEntry] = Field(default_factory=dict)
    memory_points: dict[Name, LinkPoint] = Field(default_factory=dict)
    ndt: Profiles = Profiles()
    mixture: Mixture = Mixture()
    grid_check: GridCheck = GridCheck()
    refine: Refine = Refine()
    table: Table = Table()
    memory: Memory = Memory()
    receiver: Receiver = Receiver()
    exact: Exact = Exact()
    divergence: Example = Example()
    figures: Figures = Figures()

    @model_validator(mode="before")
    @classmethod
    def _allow_no_entries(cls, content: Any) -> Any:
        """`tables:` with its last entry deleted is null in YAML."""
        if not isinstance(content, dict):
            return content
        return {k: v for k, v in content.items() if v is not None or k not in ENTRIES}


@cache
def schema() -> type[Shared]:
    models = {name: sweep_section(name) for name in SWEEPS}
    models |= {name: link_section(name) for name in channels.WITH_MEMORY}
    fields: dict[str, Any] = {name: (model, model()) for name, model in models.items()}
    return create_model("Params", __base__=Shared, **fields)


def check(content: Any) -> Params:
    """The content with every key checked, and every default filled in."""
    whole = validated(schema(), content).model_dump()
    for name in channels.NAMES:  # a channel's own keys must be valid on top of the shared ones
        own = whole[name]
        validated(Mixture, whole["mixture"] | own.get("mixture", {}), (name, "mixture"))
        for profile, changes in own.get("ndt", {}).items():
            model = type(getattr(Profiles(), profile))
            validated(model, whole["ndt"][profile] | changes, (name, "ndt", profile))
    for name, entry in whole["tables"].items():
        own = {key.removeprefix("table."): value for key, value in entry["set"].items()}
        validated(Table, whole["table"] | own, ("tables", name, "set"))
    for name, point in whole["memory_points"].items():
        link_setup(Params(whole), LinkPoint(**point), "memory_points", name)
    return Params(whole)


def read_checked(path: str | Path = "params.yaml") -> Params:
    content = read_params(path).content
    try:
        return check(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
