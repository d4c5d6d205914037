"""A file and a choice of columns, to arrays. A missing value is NaN, or None among labels."""

import io
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from tokenize import TokenError
from typing import IO

from capbound.files import cells, numbers
from capbound.files.conditions import selected
from capbound.files.hdf5 import open_hdf5
from capbound.files.limits import MAX_BYTES
from capbound.files.matlab import read_mat
from capbound.files.names import Request, clean
from capbound.files.netcdf import read_netcdf
from capbound.files.npy import read_npy, read_npz
from capbound.files.packing import unpack
from capbound.files.parquet import read_parquet
from capbound.files.selection import Selection
from capbound.files.sheet import Sheet
from capbound.files.text import read_text
from capbound.files.variables import Named, Variables, choose
from capbound.files.wav import read_wav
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
    counted: bool = False,
) -> Columns:
    """The selection's inputs and outputs, and further columns such as a cost.

    An array may pass the limit of rows by the factor `oversampling`. With `exact`, an output that
    doubles could merge or round, such as a bit string or a timestamp, stays text. If the
    rows are `counted`, the last of `others` holds the counts, and an output need not repeat.
    """
    if set(selection.input) & set(selection.output):
        raise ValueError("a column cannot be both an input and an output")
    labels = [*selection.where, *selection.input, *others]
    request = Request(labels, selection.output, selection.no_header, wide, oversampling)
    with open_file(selection.file, request, selection.sheet) as (_, _, held):
        if isinstance(held, Sheet):
            return _from_sheet(held, selection, request, exact, counted)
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
    sheet: Sheet, selection: Selection, request: Request, exact: bool, counted: bool
) -> Columns:
    if not sheet.lines:
        raise ValueError("it has a header, but no rows")
    names = {place: clean(sheet.header[place]).removeprefix("#").strip() for place in sheet.columns}
    measured = {place for name in request.measured for place in sheet.places[name]}
    texts = {p: cells.plain(column, p in measured) for p, column in sheet.columns.items()}
    proved = set().union(*(numbers.evidence(column[:5000]) for column in texts.values()))
    if counted and not (selection.decimal or proved):
        cells.refuse_doubtful_count(texts[sheet.places[request.labels[-1]][0]])
    styles = {
        place: selection.decimal
        or numbers.column_style(names[place], column, proved, sheet.delimiter)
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
        if place in measured and not (counted or (request.wide and not names[place]))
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
