"""Delimited text, in whatever encoding and dialect it was saved."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence

from capbound.files.sheet import (
    HEADER_LINES,
    Line,
    NoHeaderError,
    Sheet,
    check_rows,
    find_header,
    read_body,
)

DELIMITERS = (",", ";", "\t", "|", " ")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(data: bytes, names: Sequence[str]) -> Sheet:
    """The delimiter is the one under which some line names all the columns."""
    check_rows(max(data.count(b"\n"), data.count(b"\r")) - HEADER_LINES)
    encoding = _encoding(data)
    failures = []
    for delimiter in DELIMITERS:
        stream = io.TextIOWrapper(io.BytesIO(data.rstrip(b"\x1a")), encoding, newline="")
        try:
            number, header = find_header(_heading(enumerate(stream, 1), delimiter), names)
        except NoHeaderError as failure:
            failures.append(failure)
            continue
        sheet = read_body(_lines(stream, delimiter, number), header, names)
        sheet.delimiter = delimiter
        return sheet
    raise max(failures[:-1], key=lambda failure: failure.fit)  # spaces split any title into words


def _heading(texts: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Line]:
    """Line by line, so that a stray quote in a title cannot swallow the header."""
    for number, text in texts:
        text = text.removeprefix("#") if delimiter == " " else text
        yield from _lines(iter([text.rstrip("\r\n")]), delimiter, number - 1)


def _lines(stream: Iterator[str], delimiter: str, skipped: int) -> Iterator[Line]:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            # A quoted cell may span lines, but one that holds whole rows has lost its end.
            if reader.line_num > done + 1 and cells[-1].endswith(("\n", "\r")):
                raise csv.Error("a quote is never closed")
            yield skipped + done + 1, cells
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {skipped + done + 1} cannot be read: {error}") from None


def _encoding(data: bytes) -> str:
    candidates = [name for mark, name in MARKS if data.startswith(mark)][:1]
    head = data[:4096]
    if not candidates and head.count(0) > len(head) / 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for name in candidates or ("utf-8", "cp1252"):
        try:
            if "\0" not in data.decode(name):
                return name
        except UnicodeDecodeError:
            continue
    raise ValueError(
        "it is not text in UTF-8, UTF-16 or Windows-1252, nor .xlsx or .npz: save it as CSV"
    )
