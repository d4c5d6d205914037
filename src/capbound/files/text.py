"""Delimited text, in whatever encoding and dialect it was saved."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import chardet

from capbound.files import numbers
from capbound.files.limits import MAX_COLUMNS, check_columns, check_rows
from capbound.files.selection import NoColumnError, Request
from capbound.files.sheet import HEADER_LINES, Line, Sheet, find_header, read_body

DELIMITERS = (",", ";", "\t", "|", " ")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
HEADER_SPAN = 4  # the lines that a header with line breaks in its cells may take


def read_text(data: bytes, request: Request) -> Sheet:
    """Read delimited text. The delimiter is the one under which some line names all the columns."""
    check_rows(max(data.count(b"\n"), data.count(b"\r")) - HEADER_LINES)
    utf_8 = decoded(data.rstrip(b"\x1a")).encode()  # a StringIO would take four times the memory
    stream = io.TextIOWrapper(io.BytesIO(utf_8), "utf-8", newline="")
    texts = list(islice(stream, HEADER_LINES))
    if len(longest := max(texts, key=len, default="")) > MAX_COLUMNS:  # before all are split
        check_columns(_usual_width([longest], _ranked([longest])[0])[0])
    ranked = _ranked(texts)
    # Where names are numbers or patterns, any delimiter would give some, so only the best is tried.
    worded = all(any(map(str.isalpha, name)) and "*" not in name for name in request.names)
    failures, notes = [], list[str]()
    for delimiter in ranked if worded else ranked[:1]:
        head = _heading(texts, delimiter)
        try:
            start, header = find_header(head, request, notes)
        except NoColumnError as failure:
            failures.append(failure)
            continue
        skipped = head[start][0] - 1 if start < len(head) else len(texts)
        sheet = _body(texts[skipped:], stream, skipped, header, delimiter, request)
        return replace(sheet, notes=notes + sheet.notes)
    raise max(failures, key=lambda failure: failure.fit[0])


def _body(
    texts: list[str],
    rest: Iterable[str],
    skipped: int,
    header: list[str],
    delimiter: str,
    request: Request,
) -> Sheet:
    if _usual_width(texts, delimiter)[0] == 1:  # numpy.savetxt writes a header as it is given
        fitting = (d for d in _ranked(texts) if _usual_width(texts, d)[0] == len(header))
        delimiter = next(fitting, delimiter)
    rows = [cells for _, cells in _heading(texts, delimiter) if any(cells) and "#" not in cells[0]]
    named = _has_row_names(rows, len(header))
    lines = _lines(chain(texts, rest), delimiter, skipped, len(header) + named)
    sheet = read_body(((n, cells[1:]) for n, cells in lines) if named else lines, header, request)
    sheet.delimiter = delimiter
    if named:
        sheet.notes.append("The first cell of each row was taken as its name, as R writes it.")
    return sheet


def _has_row_names(rows: list[Sequence[str]], width: int) -> bool:
    """Say whether each row starts with a name of its own, for which the header has no cell."""
    return (
        len(rows) > 1
        and all(len(cells) == width + 1 for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
        and any(cells[-1].strip() for cells in rows)
    )


def _ranked(texts: list[str]) -> list[str]:
    """The delimiters, with the one first that splits the most lines.

    At a tie the comma loses to a semicolon or a tab, since it may be a decimal mark.
    """

    def merit(delimiter: str) -> tuple[bool, float, int]:
        width, share = _usual_width(texts, delimiter)
        is_plain = delimiter == " " and _spaces_part_numbers(texts)
        preference = 1 if is_plain else ";\t|, "[::-1].index(delimiter) * 2 - 2
        return width > 1, round(share * 3), preference

    return sorted(DELIMITERS, key=merit, reverse=True)


def _spaces_part_numbers(texts: list[str]) -> bool:
    """Say whether blanks separate the numbers, as in `1 0,5`, where a comma would split off half of
    one.
    """
    words = [text.split() for text in texts[-20:] if text.strip()]
    return all(len(row) > 1 and all(map(numbers.is_number, row)) for row in words)


def _usual_width(texts: list[str], delimiter: str) -> tuple[int, float]:
    """The commonest number of cells in the first rows, and the share of those with two or more."""
    plain = [text for text in texts if text.strip() and not text.startswith("#")][:200]
    widths = Counter(len(_split(text, delimiter)) for text in plain)
    split = 1 - widths.pop(1, 0) / max(len(plain), 1)  # a title, or the end of a longer column
    return widths.most_common(1)[0][0] if widths and split > 0.25 else 1, split


def _heading(texts: list[str], delimiter: str) -> list[Line]:
    """Split the first lines singly, so that a stray quote in a title cannot swallow the header."""
    lines: list[Line] = []
    index = 0
    while index < len(texts):
        text, span = texts[index], 1
        if '"' in text and _split(text + "\n", delimiter, keep_end=True)[-1].endswith("\n"):
            spans = range(2, HEADER_SPAN + 1)
            ends = (n for n in spans if '"' in "".join(texts[index + n - 1 : index + n]))
            for n in ends:
                joined = "".join(texts[index : index + n])
                if not joined.count('"') % 2 and _is_valid(joined, delimiter):
                    text, span = joined, n
                    break
        if delimiter == " " and text.startswith("# "):
            text = "#" + text[1:].lstrip()
        lines.append((index + 1, _split(text, delimiter)))
        index += span
    return lines


def _is_valid(text: str, delimiter: str) -> bool:
    try:
        return len(list(csv.reader(io.StringIO(text), delimiter=delimiter, strict=True))) == 1
    except csv.Error:
        return False


def _split(text: str, delimiter: str, keep_end: bool = False) -> list[str]:
    try:
        return next(_reader([text if keep_end else text.rstrip("\r\n")], delimiter), [])
    except csv.Error:  # reading the rows names the line
        return [text]


def _reader(texts: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":  # any run of blanks
        spaced = ((text.replace("\t", " ").strip(), text.endswith(("\n", "\r"))) for text in texts)
        texts = (f"{text}\n" if has_end else text for text, has_end in spaced)
    return csv.reader(texts, delimiter=delimiter, skipinitialspace=True)


def _lines(texts: Iterable[str], delimiter: str, skipped: int, width: int) -> Iterator[Line]:
    reader, done = _reader(texts, delimiter), 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and _swallows_rows(cells, delimiter, width):
                raise csv.Error("a quote is never closed in its row, and would swallow the next")
            yield skipped + done + 1, cells
            done = reader.line_num
    except csv.Error as error:
        cause = "a quote is never closed" if "field limit" in str(error) else error
        raise ValueError(f"line {skipped + done + 1} cannot be read: {cause}") from None


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Say whether a quoted cell spans lines that look like rows of the table."""
    separator = None if delimiter == " " else delimiter
    lines = [line.split(separator) for line in delimiter.join(cells).splitlines()]
    rows = [line for line in lines if len(line) == width]
    numeric = [any(numbers.is_number(cell.strip()) for cell in row) for row in rows]
    return len(rows) > 4 or sum(numeric) > 1


def decoded(data: bytes) -> str:
    """Return a user's file as text."""
    found = chardet.detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)
    with suppress(UnicodeDecodeError):
        if found["encoding"] and "\0" not in (text := data.decode(found["encoding"])):
            return text
    raise ValueError(
        "it is not text in UTF-8, UTF-16 or Windows-1252, nor .xlsx, .npy, .npz, .mat, HDF5, "
        "netCDF, Parquet or WAV: save it as one of those"
    )
