"""Which file to read, which of its columns and rows, and how."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from capbound.core.section import Section, listed

Names = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]


class Selection(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    input: Names
    output: Names
    where: dict[str, Names] = Field(default_factory=dict)
    cost: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
