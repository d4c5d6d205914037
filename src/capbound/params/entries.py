"""A user's own entries in params.yaml: simulators and tables."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StringConstraints

from capbound.core.section import Count, Number, Section, distinct_numbers, listed
from capbound.files.selection import Selection

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]


class SimulatorEntry(Section):
    """`function(value)` in `file` returns the channel at each value of the sweep."""

    file: str
    function: str
    sweep: Annotated[list[int | float], BeforeValidator(distinct_numbers), Field(min_length=1)]
    label: str = "parameter"
    method: Literal["mixture", "ndt"] = "mixture"
    refine: bool = False
    depends: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)


class TableEntry(Selection):
    """The arguments of `capbound samples`."""

    budget: Number | None = None
    bins: Count | None = Field(None, ge=2)
