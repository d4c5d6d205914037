"""Which file to read, and how users name its columns."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from capbound.core.section import Section, listed
from capbound.core.simulator import MAX_OUTPUT_COLUMNS

# ---- What a user selects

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


# ---- How users name columns: whatever the case and padding, and several at once by a pattern

# Full-width ASCII, as East Asian keyboards type it, invisible marks, and no-break spaces.
_PLAIN = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys((0xFEFF, 0x200B))
_PLAIN |= dict.fromkeys((0xA0, 0x202F), ord(" "))


@dataclass(frozen=True)
class Request:
    """The columns to find. With `wide`, each measured column holds the outputs of one input."""

    labels: Sequence[str]  # inputs, costs and conditions
    measured: Sequence[str]
    no_header: bool | None = None
    wide: bool = False
    oversampling: int = 1  # a measured column may pass the limit of rows by this factor

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.labels, *self.measured]))

    def places(self, columns: Sequence[str]) -> dict[str, list[int]]:
        """Return the columns that each name stands for.

        A pattern for measured ones omits the others.
        """
        found = {name: matches(name, columns) for name in self.labels}
        taken = {place for places in found.values() for place in places}
        for name in self.measured:
            places = matches(name, columns)
            free = [place for place in places if place not in taken]
            found[name] = free if is_pattern(name, columns) else places
        for name, places in found.items():
            if len(places) > 1 and not (is_pattern(name, columns) or self.wide):
                raise ValueError(f"{len(places)} columns are named {name!r}: rename all but one")
        if missing := [name for name, places in found.items() if not places]:
            raise NoColumnError(missing, columns)
        self.check_outputs(len({place for name in self.measured for place in found[name]}))
        return found

    def check_outputs(self, columns: int) -> None:
        if columns > MAX_OUTPUT_COLUMNS and not self.wide:
            raise ValueError(
                f"the output has {columns:,} columns; the limit is {MAX_OUTPUT_COLUMNS}"
            )


class NoColumnError(ValueError):
    """`fit` ranks one reading of a file against another."""

    def __init__(self, missing: Sequence[str], columns: Sequence[str], hint: str = "") -> None:
        found = [" ".join(cell.split())[:40] for cell in columns if cell.strip()]
        self.fit = (-len(missing), len(found))
        listed = ", ".join(found[:30]) + (", …" if len(found) > 30 else "")
        super().__init__(
            f"there is no column {', '.join(map(repr, missing))}; the columns seem to be: "
            f"{listed}{hint}"
            if found
            else "the file is empty"
        )


def clean(cell: str) -> str:
    """A cell without padding, and with its accents, digits and spaces in one form."""
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_PLAIN).strip())


def fold(name: str) -> str:
    """A name, without the differences that people do not mean. NumPy puts a # before a header."""
    name = name.strip().removeprefix("#") or name
    return " ".join(unicodedata.normalize("NFKC", clean(name)).casefold().split())


def is_pattern(name: str, columns: Sequence[str]) -> bool:
    return ("*" in name or "?" in name) and fold(name) not in map(fold, columns)


def matches(name: str, columns: Sequence[str]) -> list[int]:
    """Return the columns with this name.

    An exact match wins, so that `r` and `R` can both be reached.
    """
    key = fold(name)
    if is_pattern(name, columns):
        pattern = key.replace("[", "[[]")  # as in "R [ohm]"
        return [i for i, cell in enumerate(columns) if fnmatchcase(fold(cell), pattern)]
    same = [i for i, cell in enumerate(columns) if fold(cell) == key]
    return [i for i in same if clean(columns[i]) == clean(name)] or same
