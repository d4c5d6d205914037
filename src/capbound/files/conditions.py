"""Which rows meet the conditions of `--where`: as text, as a number or as a date."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from time import strptime

import numpy as np

from capbound.core.arrays import Flags
from capbound.files import numbers
from capbound.files.cells import CODE
from capbound.files.names import clean

_DATE = re.compile(
    r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})"
    r"(?:[T ]+(\d\d?)(?::(\d\d))?(?::(\d\d))?(?:\.\d*)?\s*([ap]m)?(?:Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)
_WITH_MONTH_NAMES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def selected(
    where: Mapping[str, Sequence[str]],
    columns: Mapping[str, Sequence[str]],
    styles: Mapping[str, str],
) -> Flags:
    """Flag the rows that have, in every `where` column, one of its values."""
    keep = []
    for name, wanted in where.items():
        present, texts = set(columns[name]), {clean(value) for value in wanted}
        values = {numbers.parse(text, "comma" if "," in text else "point") for text in texts}
        flags = {text.lower() for text in texts} & {"true", "false"}
        parsed = {c: numbers.parse(c, styles[name]) for c in present if not CODE.fullmatch(c)}
        found = (present & texts) | _on_dates(name, texts, present)
        found |= {cell for cell in present if cell.lower() in flags}
        found |= {cell for cell, value in parsed.items() if value is not None and value in values}
        if not found:
            listed = ", ".join(sorted(_shown(cell, styles[name]) for cell in present)[:20])
            raise ValueError(
                f"no row has {name} = {' or '.join(wanted)}; its values include {listed}"
            )
        keep.append([cell in found for cell in columns[name]])
    if not np.all(keep, axis=0).any():
        raise ValueError("no row meets all the --where conditions at once")
    return np.all(keep, axis=0)


def _shown(cell: str, style: str) -> str:
    value = numbers.parse(cell, style)
    return f"{value:.15g}" if "e" in cell and value is not None else cell


def _on_dates(name: str, texts: set[str], present: set[str]) -> set[str]:
    """The cells on a wanted date. A date without a time takes the whole day."""
    if not any(_moment(text, True) for text in texts):
        return set()

    def found(day_first: bool) -> set[str]:
        wanted = [moment for text in texts if (moment := _moment(text, day_first))]
        moments = {cell: (*_moment(cell, day_first), 0, 0, 0) for cell in present}
        return {cell for cell, at in moments.items() if any(at[: len(w)] == w for w in wanted)}

    readings = [found(day_first) for day_first in _orders(present | texts)]
    if any(reading != readings[0] for reading in readings):
        raise ValueError(
            f"the dates of {name!r} may have the day or the month first: write the --where value "
            "as the file does, or save the dates as 2024-05-17"
        )
    return readings[0] if readings else set()


def _orders(cells: Collection[str]) -> list[bool]:
    """The values of `day_first` under which no month is beyond 12."""
    months = {first: [(*_moment(c, first), 0, 0)[1] for c in cells] for first in (True, False)}
    return [first for first, each in months.items() if max(each) <= 12]


def _moment(text: str, day_first: bool) -> tuple[int, ...]:
    """(year, month, day), then as much of the time as there is. Empty if it is no date."""
    for form in _WITH_MONTH_NAMES if text[-1:].isdigit() and re.search("[a-z]{2}", text) else ():
        with suppress(ValueError):
            return tuple(strptime(text.replace(",", "").replace("-", " "), form)[:3])
    if not (match := _DATE.fullmatch(text)):
        return ()
    a, mark, b, c, *clock, half = match.groups()
    year = int(c) + 2000 * (len(c) <= 2)
    date = (year, int(b), int(a)) if day_first or mark == "." else (year, int(a), int(b))
    time = [int(part) for part in clock if part]
    if half:
        time[0] = time[0] % 12 + 12 * (half.lower() == "pm")
    return (*((int(a), int(b), int(c)) if len(a) == 4 else date), *time)
