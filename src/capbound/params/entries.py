"""A user's own entries in params.yaml: simulators and tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StringConstraints

from capbound.core.section import Count, Number, Section


def distinct_numbers(values: Any) -> Any:
    """A sweep. Each value names a stage and a folder, so text such as "2.50" will not do."""
    if not isinstance(values, list) or any(type(value) not in (int, float) for value in values):
        raise ValueError("Input should be a list of numbers without quotes, such as [0, 2.5]")
    if len(set(values)) < len(values):
        raise ValueError("Input should list each value once")
    return values


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]
Columns = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]


class SimulatorEntry(Section):
    """`function(value)` in `file` returns the channel at each value of the sweep."""

    file: str
    function: str
    sweep: Annotated[list[int | float], BeforeValidator(distinct_numbers), Field(min_length=1)]
    label: str = "parameter"
    method: Literal["mixture", "ndt"] = "mixture"
    refine: bool = False


class TableEntry(Section):
    """The arguments of `capbound samples`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    input: Columns
    output: Columns
    where: dict[str, Columns] = Field(default_factory=dict)
    cost: str | None = None
    budget: Number | None = None
    bins: Count | None = Field(None, ge=2)
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
