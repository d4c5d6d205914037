"""The base of every group of parameters."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number, not true or false")
    return value


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def distinct_numbers(values: Any) -> Any:
    """A sweep. Each value names a stage and a folder, so text such as "2.50" will not do."""
    if not isinstance(values, list) or any(type(value) not in (int, float) for value in values):
        raise ValueError("Input should be a list of numbers without quotes, such as [0, 2.5]")
    if len(set(values)) < len(values):
        raise ValueError("Input should list each value once")
    return values


def check_level(level: float) -> float:
    """An SNR or a power, in dB or dBm."""
    if not -50 <= level <= 60:
        raise ValueError("a level should lie between -50 and 60 dB")
    return level


Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Integer, Field(ge=1)]
Natural = Annotated[Integer, Field(ge=0)]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]  # of a stage
Level = Annotated[Number, AfterValidator(check_level)]
Device = Literal["cpu", "cuda", "auto"]


class Section(BaseModel):
    """Immutable, and strict about unknown keys and about NaN."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )


def setup_text(setup: Mapping[str, Any]) -> str:
    """A channel's setup as tables and records state it: "inputs=15 peak=2.5"."""
    pairs = sorted(setup.items())
    return " ".join(f"{k}={v:.15g}" if isinstance(v, float) else f"{k}={v}" for k, v in pairs)


def functions_in(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return those of a method's settings that name a user's function, as FILE.py:NAME does."""
    return {key: v for key, v in settings.items() if isinstance(v, str) and ":" in v}
