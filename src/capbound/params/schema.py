"""All that params.yaml may hold. Each method and each built-in channel adds a section."""

from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from capbound import channels
from capbound.core.section import Level, Name, Section, check_level, distinct_numbers
from capbound.estimators.learning.settings import Receiver
from capbound.estimators.mixture.settings import GridCheck, Refine
from capbound.estimators.ndt.settings import Example
from capbound.estimators.tables.settings import Table
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params.entries import RecordingEntry, SimulatorEntry, TableEntry
from capbound.params.experiments import LinkPoint, RangePoint, memory_point
from capbound.params.figures import Figures
from capbound.params.printed import AsPrinted, check_printed
from capbound.params.reader import PROFILES, Params, TopLevel, read_params, validated
from capbound.params.study import Study

ENTRIES = ("simulators", "tables", "recordings", "studies", "memory_points", "continuous_points")

Levels = Annotated[
    list[Annotated[int | float, AfterValidator(check_level)]], BeforeValidator(distinct_numbers)
]


class Shared(TopLevel):
    simulators: dict[Name, SimulatorEntry] = Field(default_factory=dict)
    tables: dict[Name, TableEntry] = Field(default_factory=dict)
    recordings: dict[Name, RecordingEntry] = Field(default_factory=dict)
    studies: dict[Name, Study] = Field(default_factory=dict)
    memory_points: dict[Name, LinkPoint] = Field(default_factory=dict)
    continuous_points: dict[Name, RangePoint] = Field(default_factory=dict)
    as_printed: AsPrinted = AsPrinted()
    grid_check: GridCheck = GridCheck()
    refine: Refine = Refine()
    table: Table = Table()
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
    models = {name: resolve_name(method.settings) for name, method in METHODS.items()}
    models |= {name: _channel_section(name) for name in channels.SWEEPS + channels.WITH_MEMORY}
    fields: dict[str, Any] = {name: (model, model()) for name, model in models.items()}
    return create_model("Params", __base__=Shared, **fields)


def check(content: Any) -> Params:
    """The content with every key checked, and every default filled in."""
    params = Params(validated(schema(), content).model_dump(warnings=False))
    for name in channels.NAMES:
        section = params.content[name]
        for method in (m for m in METHODS.values() if m.name in section):
            if section[method.name] is None:  # the channel does not name this method
                del section[method.name]
            for profile in PROFILES:  # its own keys must be valid on top of the shared ones
                params.of_method(method, name, profile)
    for name, entry in params.content["tables"].items():
        own = {key.removeprefix("table."): value for key, value in entry["set"].items()}
        validated(Table, params.content["table"] | own, ("tables", name, "set"))
    for name in params.content["memory_points"]:
        memory_point(params, name)
    check_printed(params)
    return params


def read_checked(path: str | Path = "params.yaml") -> Params:
    """The checked content of a file. A mistake is a `ValueError` that names the file and key."""
    content = read_params(path).content
    try:
        return check(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _channel_section(name: str) -> type[Section]:
    """Return the schema of a channel's section: its sweep, its setup, and its changes to each
    method.
    """
    family = channels.family(channels.of_sweep(name))
    keys: dict[str, Any] = {"setup": (family.Setup, family.Setup())}
    if name == channels.REFINED:  # which takes all else from its channel's section
        keys = {family.AXIS: (Levels, [-5, -2.5, 0])}
    elif name in channels.NAMES:
        keys = {family.AXIS: (Levels, family.SWEEP), **keys}
        if name in channels.PAPER:
            keys["convergence_at"] = (Level | None, None)
        parts: dict[str, Any] = dict.fromkeys(PROFILES, (dict[str, Any], {}))
        by_profile = create_model("Changes", __base__=Section, **parts)
        for method in (m for m in METHODS.values() if not m.memory):
            kind = by_profile if method.profiles else dict[str, Any]
            changes = kind(**getattr(family, "CHANGES", {}).get(method.name, {}))
            keys[method.name] = (kind, changes if method in METHODS.of_sweep(name) else None)
    return create_model(name, __base__=Section, **keys)
