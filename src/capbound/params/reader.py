"""Read params.yaml as DVC does, and turn a mistake in it into one message that names the key."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from capbound.core.method import Method
from capbound.core.section import Count, Device, Natural, Section

Checked = TypeVar("Checked", bound=BaseModel)

_UNION = re.compile(r"\[key]|int|float|(literal|function-\w+)\[.*")  # no keys, in a place
_TAG = "tag:yaml.org,2002:"
_SCALARS = {  # YAML 1.2, which DVC reads. In PyYAML's 1.1, 1e-3 is text, 010 is 8 and `no` false.
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d[\d_]*",
    "float": r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}


Profile = Literal["fast", "paper"]
PROFILES = get_args(Profile)


class TopLevel(Section):
    """The keys at the top level."""

    profile: Profile = "fast"
    seed: Natural = 0
    seeds: Count = 1
    device: Device = "cpu"

    def every_seed(self) -> range:
        return range(self.seed, self.seed + self.seeds)


@dataclass(frozen=True)
class Params:
    """The content of a params.yaml. A key that is left out takes its default."""

    content: dict[str, Any]

    @property
    def run(self) -> TopLevel:
        return validated(
            TopLevel, {k: v for k, v in self.content.items() if k in TopLevel.model_fields}
        )

    def at(self, *path: str) -> Any:
        """What stands at this path of keys, or else an empty section."""
        node: Any = self.content
        for key in path:
            node = node.get(key, {})
        return node

    def section(
        self, model: type[Checked], *path: str, changes: Mapping[str, Any] | None = None
    ) -> Checked:
        return validated(model, {**self.at(*path), **(changes or {})}, path)

    def of_method(self, method: Method, channel: str | None = None, profile: str = "") -> Any:
        """A method's settings, with a built-in channel's own changes. The profile is the run's."""
        profile = profile or self.run.profile
        path = method.section(profile)
        place = (channel, *path) if channel else path
        return validated(method.settings_class(profile), self.at(*path) | self.at(*place), place)


class Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + name, re.compile(f"(?:{rule})$")) for name, rule in _SCALARS.items()]
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise ValueError(f"line {key.start_mark.line + 1}: the key {key.value!r} repeats")
        return super().construct_mapping(node, deep)


Loader.add_constructor(_TAG + "int", lambda loader, node: int(node.value))


def parse_yaml(text: str | bytes) -> Any:
    try:
        return yaml.load(text, Loader)
    except yaml.reader.ReaderError as error:
        raise ValueError(f"it is not plain UTF-8 text ({error.reason}): save it as UTF-8") from None
    except yaml.YAMLError as error:
        raise ValueError("it is not valid YAML: " + " ".join(str(error).split())) from None


def read_params(path: str | Path = "params.yaml") -> Params:
    try:
        content = parse_yaml(Path(path).read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Params({} if content is None else content)


def validated(model: type[Checked], content: Any, prefix: tuple[str, ...] = ()) -> Checked:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing; the first is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = [str(part) for part in fault["loc"] if not _UNION.fullmatch(str(part))]
    key = ".".join([*prefix, *place]) or "the top level"
    if fault["type"] == "extra_forbidden":
        allowed = _keys(model, place[:-1])
        guess = suggestion(place[-1], allowed)
        raise ValueError(f"unknown key {key}.{guess} Allowed here: {', '.join(allowed)}")
    if fault["type"] == "missing":
        named = [] if fault["msg"] == "Field required" else [fault["msg"]]
        raise ValueError(f"the key {'.'.join([*prefix, *place, *named])} is missing")
    rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] in ("model_type", "dict_type"):
        rule = "it should hold keys and values"
    if not place and not prefix and fault["type"] == "value_error":
        raise ValueError(rule)
    shown = "invalid" if isinstance(fault["input"], dict) else repr(fault["input"])[:80]
    raise ValueError(f"{key} is {shown}, but {rule}")


def _keys(model: Any, place: list[str]) -> list[str]:
    """The keys that the section at `place` allows."""
    for part in place:
        is_section = isinstance(model, type) and issubclass(model, BaseModel)
        model = model.model_fields[part].annotation if is_section else get_args(model)[1]
    return list(model.model_fields)


def suggestion(key: str, allowed: Iterable[str]) -> str:
    return "".join(f" Did you mean {name}?" for name in get_close_matches(key, allowed, 1))
