"""A user's own entries in params.yaml: simulators, tables and recordings."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from capbound.core.method import DEFAULT
from capbound.core.section import Count, Natural, Number, Section, distinct_numbers, listed
from capbound.files.raw import checked_dtype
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
    matrix: bool = False
    count: str | None = None
    missing: Literal["erasure", "drop"] | None = None
    cost: str | None = None
    budget: Number | None = None
    bins: Count | None = Field(None, ge=2)
    seed: Natural | None = None
    set: dict[str, Any] = Field(default_factory=dict)  # keys of the section `table`
    bits: bool = False

    @model_validator(mode="after")
    def _columns_are_named(self) -> "TableEntry":
        if self.wide and (self.input or self.cost or self.count):
            raise ValueError(
                "a wide table has its inputs in the header: leave out input, cost and count"
            )
        if self.matrix and (self.wide or self.cost or self.count or self.where or self.missing):
            raise ValueError(
                "a matrix holds counts alone: leave out wide, cost, count, where and missing"
            )
        for key in () if self.wide or self.matrix else ("input", "output"):
            if not getattr(self, key):
                raise PydanticCustomError("missing", key)
        return self


class Known(Section):
    """What a user may say of a recording, which is otherwise found."""

    memory: Annotated[Natural, Field(le=512)] | Literal["auto"] = "auto"
    samples_per_symbol: Number | None = Field(None, ge=0.99, le=64.2)
    period: Count | None = Field(None, ge=2, le=8192)


class RecordingEntry(Selection, Known):
    """The options of `capbound rate`. With two files, `file` is the folder that holds them."""

    input: Names = Field(default_factory=list)
    output: Names = Field(default_factory=list)
    sent: str | None = None
    received: str | None = None
    dtype: Annotated[
        list[Annotated[str, AfterValidator(checked_dtype)]],
        BeforeValidator(listed),
        Field(max_length=2),
    ] = Field(default_factory=list)
    labels: Names = Field(default_factory=list)  # "gray", or the columns of bits
    seed: Natural | None = None
    bits: bool = False

    @model_validator(mode="before")
    @classmethod
    def _has_a_folder(cls, given: Any) -> Any:
        if isinstance(given, dict) and "sent" in given and "file" not in given:
            raise ValueError("it needs `file`, the folder that holds `sent` and `received`")
        return given

    @model_validator(mode="after")
    def _has_both_sides(self) -> "RecordingEntry":
        for key in ("sent", "received") if self.sent or self.received else ("input", "output"):
            if not getattr(self, key):
                raise PydanticCustomError("missing", key)
        if self.dtype and not self.sent:
            raise ValueError("raw samples come as two files, the sent and the received")
        return self

    @property
    def files(self) -> list[Path]:
        names = [name for name in (self.sent, self.received) if name]
        return [Path(self.file, name) for name in names] or [Path(self.file)]
