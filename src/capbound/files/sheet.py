"""Rows of text cells, from any file format, to the columns that were asked for."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_BYTES = 2**31
HEADER_LINES = 1000  # the header is looked for this far down

# Full-width ASCII, as East Asian keyboards type it, and invisible marks.
_PLAIN = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys((0xFEFF, 0x200B))

Line = tuple[int, Sequence[str]]  # a line's number in the file, and its cells


@dataclass
class Sheet:
    columns: dict[str, list[str]]
    lines: list[int] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    delimiter: str | None = None


class NoHeaderError(ValueError):
    """No line names all the columns. `fit` ranks one reading of a file against another."""

    def __init__(self, names: Sequence[str], closest: Sequence[str]) -> None:
        keys = header_keys(closest)
        missing = [name for name in names if fold(name) not in keys]
        found = [cell.strip()[:40] for cell in closest if cell.strip()]
        self.fit = (-len(missing), len(found))
        listed = ", ".join(found[:30]) + (", …" if len(found) > 30 else "")
        super().__init__(
            f"there is no column {', '.join(map(repr, missing))}; the columns seem to be: {listed}"
            if found
            else "the file is empty"
        )


def clean(cell: str) -> str:
    """A cell without padding, and with its accents and digits in one form."""
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_PLAIN).strip())


def fold(name: str) -> str:
    """A column's name, without the differences that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", clean(name)).casefold().split())


def header_keys(cells: Sequence[str]) -> list[str]:
    """NumPy writes a header as a comment, so a leading # does not count."""
    return [fold(cell.strip().removeprefix("#") or cell) for cell in cells]


def find_header(lines: Iterator[Line], names: Sequence[str]) -> Line:
    """Advance to the first line that names every column, and return it."""
    wanted = set(header_keys(names))
    closest: Sequence[str] = []
    best = (0, False, 0)
    for number, cells in islice(lines, HEADER_LINES):
        keys = header_keys(cells)
        if wanted <= set(keys):
            return number, cells
        fit = (len(wanted & set(keys)), any(keys) and not _is_comment(cells), sum(map(bool, keys)))
        if fit > best:
            best, closest = fit, cells
    raise NoHeaderError(names, closest)


def read_body(lines: Iterable[Line], header: Sequence[str], names: Sequence[str]) -> Sheet:
    """The named columns of the lines under the header."""
    if len(header) > MAX_COLUMNS:
        raise ValueError(f"it has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}")
    places = {name: _place(header, name) for name in names}
    sheet = Sheet({name: [] for name in names})
    targets = [(sheet.columns[name], place) for name, place in places.items()]
    keys, width = header_keys(header), len(header)
    named, probe = max(i for i, key in enumerate(keys) if key) + 1, targets[-1][1]
    for number, cells in lines:
        if not "".join(cells).strip():
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        if _is_comment(cells) and not (cells[0].strip()[1:2].strip() and cells[probe].strip()):
            sheet.dropped["that are comments"] += 1
        elif not cells[probe][:1].isdigit() and header_keys(cells[:named]) == keys[:named]:
            sheet.dropped["that repeat the header"] += 1
        elif len(cells) > width and "".join(cells[width:]).strip():
            raise ValueError(
                f"line {number} has {len(cells)} cells, but the header has {width}. If the numbers "
                "have decimal commas, quote them or separate the cells with semicolons"
            )
        else:
            sheet.lines.append(number)
            for column, place in targets:
                column.append(clean(cells[place]))
            check_rows(len(sheet.lines))
    return sheet


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"it has more than {MAX_ROWS:,} rows, which is the limit")


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith("#")


def _place(header: Sequence[str], name: str) -> int:
    """An exact match wins, so that columns named `r` and `R` can both be reached."""
    exact = [i for i, cell in enumerate(header) if clean(cell) == clean(name)]
    places = exact or [
        i for i, key in enumerate(header_keys(header)) if [key] == header_keys([name])
    ]
    if len(places) > 1:
        raise ValueError(f"{len(places)} columns are named {name!r}: rename all but one")
    return places[0]
