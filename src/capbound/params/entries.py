"""A user's own entries in params.yaml: simulators and tables."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from capbound.core.method import DEFAULT
from capbound.core.section import Count, Natural, Number, Section, distinct_numbers, listed
from capbound.files.selection import Names, Selection
from capbound.methods import METHODS


class SimulatorEntry(Section):
    """`function(value)` in `file` returns the channel at each value of the sweep."""

    file: str
    function: str
    sweep: Annotated[list[int | float], BeforeValidator(distinct_numbers), Field(min_length=1)]
    label: str = "parameter"
    method: Annotated[str, AfterValidator(lambda name: METHODS[name].name)] = DEFAULT
    feedback: bool = False
    refine: bool = False
    depends: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)


class TableEntry(Selection):
    """The options of `capbound samples`."""

    input: Names = Field(default_factory=list)
    output: Names = Field(default_factory=list)
    wide: bool = False
    cost: str | None = None
    budget: Number | None = None
    bins: Count | None = Field(None, ge=2)
    seed: Natural | None = None
    set: dict[str, Any] = Field(default_factory=dict)  # keys of the section `table`
    bits: bool = False

    @model_validator(mode="after")
    def _columns_are_named(self) -> "TableEntry":
        if self.wide and (self.input or self.cost):
            raise ValueError("a wide table has its inputs in the header: leave out input and cost")
        for key in () if self.wide else ("input", "output"):
            if not getattr(self, key):
                raise PydanticCustomError("missing", key)
        return self


class RecordingEntry(Selection):
    """The options of `capbound rate FILE`."""

    labels: Names = Field(default_factory=list)  # "gray", or the columns of bits
    memory: Annotated[Natural, Field(le=512)] | Literal["auto"] = "auto"
    seed: Natural | None = None
    bits: bool = False
