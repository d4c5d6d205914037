"""Excel workbooks: the values that are stored, not the way that they are shown."""

import datetime
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from capbound.files.cells import Copied, Stored, Unsaved
from capbound.files.limits import MAX_COLUMNS
from capbound.files.names import NoColumnError, Request, fold
from capbound.files.sheet import HEADER_LINES, Line, Sheet, find_header, read_body

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_UNSAVED = re.compile(  # a formula with no value after it, unless that is an empty text
    rb'<c (?![^>]*t="str")[^>]*?r="([A-Z]+\d+)"[^>]*>\s*<f[^>]*?(?:/>|>[^<]*</f>)\s*'
    rb"(?:<v\s*/>|<v></v>)?\s*</c>"
)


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
    found, failures = {}, []
    for page in pages:
        lines = _lines(page, request.wide)
        head = list(islice(lines, HEADER_LINES))
        try:
            start, header = find_header(head, request)
        except NoColumnError as failure:
            failures.append(failure)
        else:
            found[page.title] = (chain(head[start:], lines), header)
    if not found:
        raise max(failures, key=lambda failure: (failure.fit[1] > 0, failure.fit))
    if len(found) > 1:
        raise ValueError(f"the sheets {', '.join(found)} all have these columns: give --sheet")
    return read_body(*found.popitem()[1], request, ragged=True)


def _lines(page: Any, wide: bool) -> Iterator[Line]:
    """A merged cell's value is copied down its range; in a wide table, also across it."""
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
    """By row: merged ranges (left, right, bottom), and the columns of formulas without a value.

    openpyxl gives these only if it loads the whole workbook, and twice.
    """
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:
        xml = source.read()
    merged, unsaved = defaultdict(list), defaultdict(list)
    for place in _MERGED.findall(xml):
        left, top, right, bottom = (end or 1 for end in range_boundaries(place.decode()))
        merged[top].append((left - 1, right - 1, bottom))
    for place in _UNSAVED.findall(xml) if b"<f" in xml else ():
        left, top, _, _ = (end or 1 for end in range_boundaries(place.decode()))
        unsaved[top].append(left - 1)
    return merged, unsaved


def _cell(value: Any) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
