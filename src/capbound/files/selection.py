"""Which file to read, which of its columns and rows, and how."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from capbound.core.section import Section, listed

Names = Annotated[list[str], BeforeValidator(listed)]


class Selection(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    input: Annotated[Names, Field(min_length=1)]
    output: Annotated[Names, Field(min_length=1)]
    where: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    no_header: bool | None = None  # false insists on a header, even one of numbers
