"""An entry of `studies`: a channel, the keys to vary, and how to show what comes out."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from capbound import channels
from capbound.core.section import Count, Section, listed
from capbound.methods import METHODS
from capbound.params.figures import StudyFigure

MAX_POINTS = 2000
FIRST = "value"  # the key of a simulator's sweep and of --at: its function's first argument
MAX_CHARACTERS = 200  # of a value
COLUMNS = (  # of a study's table, after its keys
    "method", "seeds", "lower", "lower_se", "lower_std", "upper", "upper_se", "upper_std",
    "independent", "independent_se", "capacity", "grid_capacity", "known_lower", "known_upper",
    "warnings", "variant", "unit", "axis", "series",
)  # fmt: skip
FURTHER = (  # columns after those, whose names a study may also vary
    "interval_low", "interval_high", "gamma", "inputs", "exact_grid_upper", "last_batch",
    "last_batch_std",
)  # fmt: skip


def canonical(value: Any) -> str:
    """Return a value as text, in which 10.0 is 10, and true is not 1."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return json.dumps(int(value) if is_whole else value, ensure_ascii=False)


def combinations(over: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the values.

    The first key changes fastest, so that each curve's points stand together.
    """
    backwards = product(*reversed([*over.values()]))
    return [dict(zip(over, reversed(values), strict=True)) for values in backwards]


def split_address(address: str) -> tuple[str, str]:
    """The file and the name in FILE.py:NAME."""
    file, _, name = address.rpartition(":")
    if not file or not name.isidentifier():
        raise ValueError("it should name a function in a file, as in FILE.py:NAME")
    return file, name


def require_files(addresses: Iterable[str]) -> None:
    """Raise a `ValueError` if the file of one of these FILE.py:NAME is missing."""
    for file, name in map(split_address, addresses):
        if not Path(file).is_file():
            raise ValueError(f"there is no file {file}, which should define {name}")


def _values(values: Any) -> Any:
    if not isinstance(values, list) or not values:
        raise ValueError("it should be a list of one value or more, such as [0, 2.5]")
    for value in values:
        if not isinstance(value, bool | int | float | str):
            raise ValueError("each value should be a number, a text, true or false")
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError("each number should be finite")
        if not (0 < len(text := str(value)) <= MAX_CHARACTERS and text.isprintable()):
            raise ValueError(f"a text should be one line of 1 to {MAX_CHARACTERS} characters")
    if len({*map(canonical, values)}) < len(values):
        raise ValueError("it should list each value once")
    return values


def _key(key: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w.]*", key):
        raise ValueError("a key should be a name, or names with dots between them")
    if key == "method":
        raise ValueError("a study lists its methods under `methods`")
    return key


def _channel(channel: str) -> str:
    if ":" in channel or channel.endswith(".py"):
        split_address(channel)
    else:
        channels.module_name(channel)
    return channel


def _address(address: str) -> str:
    return ":".join(split_address(address))


Key = Annotated[str, AfterValidator(_key)]
MethodName = Annotated[str, AfterValidator(lambda name: METHODS[name].name)]


class Study(Section):
    """A channel at every combination of some keys. docs/studies.md explains each key."""

    channel: Annotated[str, AfterValidator(_channel)]
    over: dict[Key, Annotated[list[Any], BeforeValidator(_values)]]
    set: dict[str, Any] = Field(default_factory=dict)
    methods: Annotated[list[MethodName], BeforeValidator(listed), Field(min_length=1)] | None = None
    seeds: Count | None = None
    curves: dict[str, Annotated[str, AfterValidator(_address)]] = Field(default_factory=dict)
    figure: StudyFigure = StudyFigure()
    depends: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_consistent(self) -> "Study":
        if not self.over:
            raise ValueError("`over` should have one key or more")
        for key in self.over:
            if key in self.set:
                raise ValueError(f"{key} is both varied and set")
            if key in COLUMNS and key != "seeds":
                raise ValueError(f"{key} names a column of the results, and cannot be varied")
        labelled = [*self.over, *METHODS, "rate"]
        for key in sorted(self.figure.labels.keys() - labelled):
            raise ValueError(f"figure.labels has {key}, which is none of {', '.join(labelled)}")
        check_size(math.prod(map(len, self.over.values())))
        return self

    @property
    def is_builtin(self) -> bool:
        return ":" not in self.channel

    def check_files(self) -> None:
        """Raise a `ValueError` if a file that the study names is missing."""
        addresses = [*([] if self.is_builtin else [self.channel]), *self.curves.values()]
        require_files(addresses)
        for path in self.depends:
            if not Path(path).exists():
                raise ValueError(f"`depends` names {path}, which is not there")
        if self.depends and not addresses and ".py:" not in repr((self.over, self.set)):
            raise ValueError("`depends` has no effect: the study runs no file of yours")


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise ValueError(f"it has {points:,} points, and the limit is {MAX_POINTS:,}")
