"""Lines of cells, from text or a workbook, to the columns that were asked for."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from capbound.files import numbers
from capbound.files.limits import check_columns, check_rows
from capbound.files.selection import NoColumnError, Request, clean, fold, matches

HEADER_LINES = 1000  # the header is looked for this far down

Line = tuple[int, Sequence[str]]  # a line's number in the file, and its cells


@dataclass
class Sheet:
    header: list[str]
    places: dict[str, list[int]]  # of each name that was asked for
    columns: dict[int, list[str]]
    lines: list[int] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None


def find_header(
    head: Sequence[Line], request: Request, notes: list[str] | None = None
) -> tuple[int, list[str]]:
    """How many of the first lines come before the rows, and the name of each column."""
    notes = [] if notes is None else notes
    filled = [i for i, (_, cells) in enumerate(head) if _size(cells)]
    if not filled:
        raise NoColumnError(request.names, [])
    first = _first_of_table(head, filled)
    takes_all = request.names == ["*"] and request.no_header is None and not request.wide
    if takes_all and _may_be_numbered_by_pandas(head, first):
        notes.append(f"Line {head[first][0]} was taken for a header that pandas numbered.")
        return first + 1, list(head[first][1])
    if request.no_header or (takes_all and _may_be_data(head, first, request)):
        first = next((i for i in filled if i >= first and not _is_comment(head[i][1])), first)
        header = _numbered([""] * max(len(head[i][1]) for i in filled if i >= first))
        _places_or_hint(request, header, ". With --no-header, a column is its number")
        return first, header
    if request.wide:
        first = _header_with_blanks(head, [i for i in filled if i <= first])
    if request.wide and request.names == ["*"]:
        return first + 1, list(head[first][1])
    for index in filled:
        cells = head[index][1]
        named = [name for name in request.names if matches(name, cells)]
        worded = any(any(map(str.isalpha, name)) for name in named)
        # A number is a name only in the table's first line: lower down it is a measurement.
        if (worded or index == first) and all(matches(n, _numbered(cells)) for n in request.names):
            is_in_doubt = not worded and request.no_header is None and not request.wide
            if is_in_doubt and _may_be_data(head, index, request):
                raise ValueError(
                    f"line {head[index][0]} looks like data, not a header: give --no-header to "
                    "name the columns by their number from 1, or --header if that line does hold "
                    "their names"
                )
            if request.wide:
                return index + 1, _numbered(cells)
            return _past_preamble(head, [i for i in filled if i >= index], request, notes)
    words = [name for name in request.names if any(map(str.isalpha, name))]
    best = max([first, *filled], key=lambda i: sum(bool(matches(n, head[i][1])) for n in words))
    cells = head[best][1]
    hint = ". If that line is data, give --no-header, and name the columns 1, 2, …"
    missing = [name for name in request.names if not matches(name, _numbered(cells))]
    raise NoColumnError(missing or request.names, cells, hint * _looks_like_data(head, best))


def _past_preamble(
    head: Sequence[Line], filled: list[int], request: Request, notes: list[str]
) -> tuple[int, list[str]]:
    """Return where the rows start, and the columns' names.

    The first of these lines names the columns. So may others, among an instrument's settings.
    """
    top, *below = filled
    below = [i for i in below if not _is_comment(head[i][1])]
    settings = below[: _lines_of_settings([head[i][1] for i in below])]
    for i in settings:
        cells = head[i][1]
        is_named = all(matches(name, cells) for name in request.names)
        is_worded = not any(map(numbers.is_number, map(clean, cells)))
        if is_named and is_worded and len({*filter(None, map(fold, cells))}) == _size(cells):
            top = i
    below = [i for i in below if i > top]
    header = _numbered(head[top][1])
    chosen = sorted({j for name in request.names for j in matches(name, header)})
    rows = [[head[i][1][j] for j in chosen if j < len(head[i][1])] for i in below]
    skipped = below[: _lines_of_units(rows)]
    if request.names == ["*"]:  # no line of words can be a row of a signal
        skipped = max(skipped, [i for i in settings if i > top], key=len)
    notes += [f"Line {head[i][0]} holds units or settings, and was skipped." for i in skipped[-1:]]
    return max([top, *skipped]) + 1, header


def read_body(
    lines: Iterable[Line], header: list[str], request: Request, ragged: bool = False
) -> Sheet:
    """The chosen columns. In a `ragged` sheet, anything at all may stand beside the table."""
    check_columns(len(header))
    places = request.places(header)
    sheet = Sheet(header, places, {place: [] for found in places.values() for place in found})
    targets, width = list(sheet.columns.items()), len(header)
    probe = max(sheet.columns)
    keys = [] if request.no_header else [fold(header[place]) for place in sheet.columns]
    for number, cells in lines:
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        if not cells[probe][:1].isdigit():  # or it is a plain row, as nearly all are
            if not "".join(cells).strip().strip("`"):  # empty, or the fence of a pasted table
                continue
            if [fold(cells[place]) for place in sheet.columns] == keys and not _all_numbers(keys):
                sheet.dropped["that repeat the header"] += 1
                continue
        if (
            "#" in cells[0]
            and _is_comment(cells)
            and not (cells[0].strip()[1:2].strip() and cells[probe].strip())
        ):
            sheet.dropped["that are comments"] += 1
            continue
        if len(cells) > width and not ragged and numbers.is_number(cells[width].strip()):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but the header has {width}. If the numbers "
                "have decimal commas, quote them or separate the cells with semicolons"
            )
        sheet.lines.append(number)
        for place, column in targets:
            column.append(cells[place])
        if not number % 4096:
            check_rows(len(sheet.lines))
    check_rows(len(sheet.lines))
    return sheet


def _first_of_table(head: Sequence[Line], filled: list[int]) -> int:
    """The first line as wide as the rows are. Titles are narrower, and comments do not count."""
    plain = [i for i in filled if not _is_comment(head[i][1])] or filled
    sizes = Counter(_size(head[i][1]) for i in plain[:200])
    # The columns of a wide table may end early, so the commonest size can be too small.
    usual = max(size for size, count in sizes.items() if 3 * count >= max(sizes.values()))
    # Over an index column, the header has an empty cell or none.
    first = next(i for i in plain if _size(head[i][1]) >= max(usual - (usual > 2), min(usual, 2)))
    above = head[first - 1][1] if first else []
    if above and _is_comment(above) and _size(above) == usual and _all_numbers(head[first][1]):
        return first - 1  # as NumPy writes a header
    return first


def _header_with_blanks(head: Sequence[Line], filled: list[int]) -> int:
    """Return the header of a wide table: the last of these lines, or one with blanks just above it.

    That one is a header if it holds only numbers, or if its names divide the columns evenly. One
    that ends in the left half of the table is a title.
    """
    *above, first = filled
    if not above or _is_comment(cells := head[above[-1]][1]) or _size(cells) < 2:
        return first
    full, places = head[first][1], [j for j, cell in enumerate(cells) if cell.strip()]
    width = max(j for j, cell in enumerate(full, 1) if cell.strip())
    steps = {b - a for a, b in pairwise([*places, width])}
    is_header = _all_numbers(cells) or (len(steps) == 1 and min(steps) > 1)
    if is_header and _all_numbers(full[places[0] :]):
        return above[-1]
    if is_header or (2 * places[-1] >= width and places[-1] >= len(places) and _all_numbers(full)):
        raise ValueError(
            f"the inputs' names may be in line {head[above[-1]][0]}, which has blanks, or in line "
            f"{head[first][0]}: give each column its name in one line, with no other above it"
        )
    return first


def _may_be_numbered_by_pandas(head: Sequence[Line], index: int) -> bool:
    """Say whether a line counts from 0, with a number that is neither in its column nor a first
    time.
    """
    cells, below = [*map(clean, head[index][1])], [row for _, row in head[index + 1 :] if row]
    if cells != [str(k) for k in range(len(cells))]:
        return False
    columns = ([clean(row[j]) for row in below if j < len(row)] for j in range(len(cells)))
    return any(
        cell not in column and not _rises([cell, *column])
        for cell, column in zip(cells, columns, strict=True)
    )


def _rises(cells: Sequence[str]) -> bool:
    values = [(numbers.parse(cell, "point") or 0).real for cell in cells]
    return values == sorted(values)


def _may_be_data(head: Sequence[Line], index: int, request: Request) -> bool:
    """Say whether a line whose names are all numbers may be a row that holds them by chance."""
    cells = [cell.strip() for cell in head[index][1]]
    counted = [cell for cell in cells if cell]
    from_zero = counted == [str(k) for k in range(len(counted))]  # as pandas writes it
    is_from_pandas = from_zero and ("0" in request.names or not cells[0])
    return not is_from_pandas and _looks_like_data(head, index)


def _looks_like_data(head: Sequence[Line], index: int) -> bool:
    """Say whether a line looks like a row of the table, and not like its header.

    A header has a word over a column of numbers, or words that never occur below it.
    """
    cells, below = head[index][1], [cells for _, cells in head[index + 1 :]]
    if _is_comment(cells):
        return False
    words = [(j, cell) for j, cell in enumerate(cells) if cell.strip() and not _all_numbers([cell])]
    return all(any(row[j : j + 1] == [cell] for row in below) for j, cell in words)


def _places_or_hint(request: Request, header: list[str], hint: str) -> None:
    if missing := [name for name in request.names if not matches(name, header)]:
        raise NoColumnError(missing, header, hint)


def _numbered(cells: Sequence[str]) -> list[str]:
    """Return the columns' names, with its number from 1 for a column that has none."""
    names = {cell.strip() for cell in cells}
    return [cell if cell.strip() or str(j) in names else str(j) for j, cell in enumerate(cells, 1)]


def _all_numbers(cells: Sequence[str]) -> bool:
    return all(numbers.is_number(c) or numbers.is_missing(c) for c in map(clean, cells))


def _size(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith("#") and not numbers.is_absent(cells[0].strip())


# ---- What instruments write between a table's first line and its numbers: settings, and units

MAX_LINES = 100  # of settings
MAX_UNITS = 3  # lines
SHOWN = 16  # rows from the middle of the head, which show the columns of numbers
UNIT = re.compile(r"\D|1/")  # its start; anything else is a number with a slip in it

Rows = Sequence[Sequence[str]]


def _lines_of_settings(rows: Rows) -> int:
    """How many lines come before the first row of numbers, if each has a name of its own.

    Rows of a table that have a word for their input repeat that word, and count as none.
    """
    numeric = _numeric_columns(rows)
    is_data = (not _words(row, numeric) and _has_number(row, numeric) for row in rows[:MAX_LINES])
    count = next((index for index, found in enumerate(is_data) if found), 0)
    names = [clean(row[0]) for row in rows[:count] if clean(row[0])]
    return count if len(set(names)) > 0.75 * len(names) else 0


def _lines_of_units(rows: Rows) -> int:
    """How many of the rows under a header hold no number, and no label that comes again."""
    numeric, count = _numeric_columns(rows), 0
    for row in rows[:MAX_UNITS]:
        words = _words(row, numeric)
        if not words or _has_number(row, numeric) or not all(map(UNIT.match, words)):
            break
        labels = [(j, cell) for j, cell in enumerate(row) if _words(row, [j])]
        if any(cell in other[j : j + 1] for other in rows[count + 1 :] for j, cell in labels):
            break
        count += 1
    return count


def _numeric_columns(rows: Rows) -> list[int]:
    some = rows[len(rows) // 2 :][:SHOWN]
    return [
        j
        for j in range(max(map(len, some), default=0))
        if any(_has_number(row, [j]) for row in some) and not any(_words(row, [j]) for row in some)
    ]


def _words(row: Sequence[str], columns: Sequence[int]) -> list[str]:
    cells = (clean(row[j]) for j in columns if j < len(row))
    return [cell for cell in cells if not (numbers.is_number(cell) or numbers.is_missing(cell))]


def _has_number(row: Sequence[str], columns: Sequence[int]) -> bool:
    return any(numbers.is_number(clean(row[j])) for j in columns if j < len(row))
