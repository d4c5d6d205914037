"""A file and a choice of columns, to arrays. A missing value is NaN, or None among labels."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from time import strptime
from tokenize import TokenError
from typing import IO

import numpy as np

from capbound.core.arrays import Flags
from capbound.files import cells, numbers
from capbound.files.cells import CODE
from capbound.files.hdf5 import open_hdf5, read_netcdf
from capbound.files.limits import MAX_BYTES
from capbound.files.matlab import read_mat
from capbound.files.npy import read_npy, read_npz
from capbound.files.packing import unpack
from capbound.files.parquet import read_parquet
from capbound.files.raw import read_wav
from capbound.files.selection import Request, Selection, clean
from capbound.files.sheet import Sheet
from capbound.files.text import read_text
from capbound.files.variables import Named, Variables, choose
from capbound.files.xlsx import read_xlsx

ARRAY_READERS = {
    "npy": read_npy,
    "npz": read_npz,
    "mat": read_mat,
    "netcdf": read_netcdf,
    "parquet": read_parquet,
    "wav": read_wav,
}
# What the libraries raise on a damaged file
DAMAGE = (EOFError, OSError, KeyError, RuntimeError, TokenError, zlib.error, zipfile.BadZipFile)
LEFT_OUT = "that --where leaves out"


@dataclass
class Columns:
    found: dict[str, Named]  # for each name or pattern
    dropped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    notes: list[str] = field(default_factory=list)

    def named(self, names: Sequence[str]) -> Named:
        """Return these columns in the order asked for, and each once where a pattern and a name
        overlap.
        """
        unique = {id(array): (key, array) for name in names for key, array in self.found[name]}
        return list(unique.values())


def read_columns(
    selection: Selection,
    others: Sequence[str] = (),
    wide: bool = False,
    oversampling: int = 1,
    exact: bool = False,
    count: str | None = None,
) -> Columns:
    """The selection's inputs and outputs, and further columns such as a cost.

    An array may pass the limit of rows by the factor `oversampling`. With `exact`, an output that
    doubles could merge or round, such as a bit string or a timestamp, stays text. If
    `count` names the one of `others` that says how often a row occurred, an output need not repeat.
    """
    if set(selection.input) & set(selection.output):
        raise ValueError("a column cannot be both an input and an output")
    labels = [*selection.where, *selection.input, *others]
    request = Request(labels, selection.output, selection.no_header, wide, oversampling)
    with open_file(selection.file, request, selection.sheet) as (_, _, held):
        if isinstance(held, Sheet):
            return _from_sheet(held, selection, request, exact, count)
        return _from_arrays(held, selection, request)


@contextmanager
def open_file(
    path: str, request: Request, sheet: str | None = None
) -> Iterator[tuple[str, IO[bytes], Sheet | Variables]]:
    """Open a file, and give its format, its unpacked bytes and its content.

    Arrays can be loaded while it is open.
    """
    with Path(path).open("rb") as packed:
        kind, file = unpack(packed if packed.seekable() else io.BytesIO(packed.read(MAX_BYTES + 1)))
        if kind == "text":
            yield kind, file, read_text(file.read(), request)
        elif kind == "xlsx":
            yield kind, file, read_xlsx(file, request, sheet)
        else:
            try:
                with (
                    open_hdf5(file) if kind == "hdf5" else nullcontext(ARRAY_READERS[kind](file))
                ) as held:
                    yield kind, file, held
            except DAMAGE as error:
                raise ValueError(f"it is damaged ({error})") from None


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _from_arrays(variables: Variables, selection: Selection, request: Request) -> Columns:
    notes: list[str] = []
    found = choose(variables, request, notes)
    if not selection.where:
        return Columns(found, notes=notes)
    lengths = {key: len(array) for arrays in found.values() for key, array in arrays}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the arrays differ in length: {lengths}")
    texts = {name: [clean(str(value)) for value in found[name][0][1]] for name in selection.where}
    keep = selected(selection.where, texts, dict.fromkeys(texts, "point"))
    kept = {name: [(key, array[keep]) for key, array in arrays] for name, arrays in found.items()}
    return Columns(kept, Counter({LEFT_OUT: int((~keep).sum())}), notes)


def _from_sheet(
    sheet: Sheet, selection: Selection, request: Request, exact: bool, count: str | None
) -> Columns:
    if not sheet.lines:
        raise ValueError("it has a header, but no rows")
    names = {place: clean(sheet.header[place]).removeprefix("#").strip() for place in sheet.columns}
    measured = {place for name in request.measured for place in sheet.places[name]}
    texts = {p: cells.plain(column, p in measured) for p, column in sheet.columns.items()}
    proved = set().union(*(numbers.evidence(column[:5000]) for column in texts.values()))
    counts = sheet.places[count] if count else []
    styles = {
        place: selection.decimal
        or numbers.column_style(names[place], column, proved, sheet.delimiter, place in counts)
        for place, column in texts.items()
    }
    lines = sheet.lines
    if selection.where:
        places = {name: sheet.places[name][0] for name in selection.where}
        by_name = {name: texts[p] for name, p in places.items()}
        keep = selected(selection.where, by_name, {name: styles[p] for name, p in places.items()})
        sheet.dropped[LEFT_OUT] = int((~keep).sum())
        lines = list(compress(lines, keep))
        texts = {place: list(compress(column, keep)) for place, column in texts.items()}
    arrays = {
        place: cells.as_measured(column, styles[place], names[place], lines)
        if place in measured and not (count or (request.wide and not names[place]))
        else cells.as_labels(column, styles[place])
        for place, column in texts.items()
    }
    if exact:
        real = [p for p in measured if names[p] and arrays[p].dtype.kind == "f"]
        lossy = [p for p in real if cells.needs_text(texts[p], arrays[p])]
        for place in real if request.wide and lossy else lossy:  # a wide table has one output
            arrays[place] = cells.as_text(texts[place], styles[place])
    found = {name: [(names[p], arrays[p]) for p in places] for name, places in sheet.places.items()}
    return Columns(found, sheet.dropped, sheet.notes)


# ---- Which rows meet the conditions of `--where`: as text, as a number or as a date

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
