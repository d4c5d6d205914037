"""Excel workbooks: the values that are stored, not the way that they are shown."""

import datetime
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

from capbound.files.cells import Copied, Stored, Unsaved
from capbound.files.limits import MAX_COLUMNS, check_rows
from capbound.files.selection import NoColumnError, Request, fold
from capbound.files.sheet import HEADER_LINES, Line, Sheet, find_header, read_body

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(  # the cell's attributes, the formula's, and the value if there is one
    rb"<(?:\w+:)?c\s([^>]*)>\s*<(?:\w+:)?f\b([^>]*?)(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v>([^<]*)<)?"
)
_PLACE = re.compile(rb"""\b(?:r|ref)=["']([A-Z]+\d+(?::[A-Z]+\d+)?)""")
_TEXT = re.compile(rb"""\bt=["']str""")
_FAR_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["'](\d{8,})""")
_RECALCULATE = re.compile(rb"""(fullCalcOnLoad|forceFullCalc)=["'](1|true)""")


def read_xlsx(file: IO[bytes], request: Request, title: str | None) -> Sheet:
    """The one worksheet that has the columns, or the one with this title."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets the errors of its parsers through
        raise ValueError(f"it is not a readable .xlsx workbook ({error})") from None
    pages = [page for page in book.worksheets if title is None or fold(page.title) == fold(title)]
    if not pages:
        raise ValueError(f"it has no sheet {title!r}, only {', '.join(book.sheetnames)}")
    found, failures, notes = {}, [], list[str]()
    for page in pages:
        lines = _lines(page, request.wide)
        head = list(islice(lines, HEADER_LINES))
        try:
            start, header = find_header(head, request, notes)
        except NoColumnError as failure:
            failures.append(failure)
        else:
            found[page.title] = (chain(head[start:], lines), header)
    if not found:
        raise max(failures, key=lambda failure: (failure.fit[1] > 0, failure.fit))
    if len(found) > 1:
        raise ValueError(f"the sheets {', '.join(found)} all have these columns: give --sheet")
    sheet = read_body(*found.popitem()[1], request, ragged=True)
    return replace(sheet, notes=notes + sheet.notes)


def _lines(page: Any, wide: bool) -> Iterator[Line]:
    """Yield the rows of a worksheet as text, each with its number.

    A merged cell's value is copied down its range; in a wide table, also across it.
    """
    page.reset_dimensions()  # some writers state them wrongly
    try:
        merged, unsaved = _marks(page)
        copies: dict[int, tuple[int, str]] = {}  # by column: the last row, and the value
        for number, row in enumerate(page.iter_rows(values_only=True), 1):
            cells = [*map(_cell, row)]
            marked = [*copies, *unsaved[number], *(right for _, right, _ in merged[number])]
            cells += [""] * (min(max(marked, default=0), MAX_COLUMNS) + 1 - len(cells))
            for column in unsaved.pop(number):
                cells[column] = Unsaved("=…")
            for column, (_, value) in copies.items():
                cells[column] = Copied(value)
            for left, right, bottom in merged.pop(number):
                copies[left] = (bottom, cells[left])
                if wide and bottom == number and any(cells[:left] + cells[right + 1 :]):
                    cells[left : right + 1] = [cells[left]] * (right + 1 - left)
            copies = {column: copy for column, copy in copies.items() if copy[0] > number}
            yield number, cells
    except (SyntaxError, IndexError, zipfile.BadZipFile) as error:
        raise ValueError(f"the sheet {page.title!r} is damaged ({error})") from None


def _marks(page: Any) -> tuple[dict[int, list[tuple[int, int, int]]], dict[int, list[int]]]:
    """Return, by row, the merged ranges (left, right, bottom) and the columns of formulas without a
    value.

    openpyxl gives these only if it loads the whole workbook, and twice.
    """
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:
        xml = source.read()
    if far := _FAR_ROW.search(xml):  # or all the empty rows before it would be read
        check_rows(int(far[1]))
    merged = defaultdict(list)
    for place in _MERGED.findall(xml):
        left, top, right, bottom = (end or 1 for end in range_boundaries(place.decode()))
        merged[top].append((left - 1, right - 1, bottom))
    return merged, _unsaved(xml, page.parent._archive)


def _unsaved(xml: bytes, archive: zipfile.ZipFile) -> dict[int, list[int]]:
    """Formulas without a value, and those for which a writer that cannot calculate has stored 0.

    Such a writer asks to be calculated on loading, and leaves whole columns at 0. Where it does
    not ask, every formula of the sheet must be 0, and Excel's record of its calculation missing.
    """
    from openpyxl.utils import range_boundaries

    unsaved, zeros, calculated = defaultdict[int, list[int]](list), [], set[int]()
    for cell, formula, value in _FORMULA.findall(xml) if b"f>" in xml or b"<f" in xml else ():
        if not (place := _PLACE.search(formula if b"array" in formula else cell)):
            continue
        left, top, right, _ = (end or 1 for end in range_boundaries(place[1].decode()))
        columns = range(left - 1, right)
        if not value and not _TEXT.search(cell):
            unsaved[top] += columns
        elif value.strip() in (b"0", b"0.0"):
            zeros += [(top, column) for column in columns]
        elif value:
            calculated.update(columns)
    names = archive.namelist()
    asks = any(_RECALCULATE.search(archive.read(n)) for n in names if n.endswith("workbook.xml"))
    if asks or not (calculated or len(zeros) < 2 or "xl/calcChain.xml" in names):
        for row, column in zeros:
            unsaved[row] += [] if column in calculated else [column]
    return unsaved


def _cell(value: Any) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
