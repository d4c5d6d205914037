"""Numbers as people write them: with a decimal point or comma, and perhaps with digit groups."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

# No data, even among labels. "Na" may be sodium, and "-" a strand.
_ABSENT = re.compile(
    r"|NA|N/A|n/a|NaN|nan|NAN|NaT|<NA>|NULL|null|<missing>|<undefined>"
    r"|#(N/?[AVD]|DIV/0!|NAME\?|[^\W\d]+[!?]|[¡¿]\S+|#{2,})|Err:\d+"  # a spreadsheet's errors
)
_MISSING_NUMBERS = frozenset({"na", "n/a", "nan", "-nan", "null", "-", "--", "–", "—", "."})
_SIMPLE = re.compile(r"[-+.0-9eE]*")
_COMPLEX = re.compile(r"\(?([^()]*[ijIJ])\)?")
_FRACTION = re.compile(r"(\d{1,30}) ?[/⁄] ?(\d{1,30})")
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the group mark
_SPACES = " \xa0\u202f\u2009'’"
_PATTERNS = {
    style: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+|\d*)([{mark}]\d*)?"
        r"([eE][-+−]?\d+)?"
    )
    for style, (mark, group) in _MARKS.items()
}
_PLAIN = {
    style: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(group + _SPACES))
    for style, (mark, group) in _MARKS.items()
}


def is_absent(cell: str) -> bool:
    return bool(_ABSENT.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Say whether a cell means no data, in a column of numbers."""
    return is_absent(cell) or cell.lower() in _MISSING_NUMBERS


def is_infinite(cell: str) -> bool:
    return cell.lower().lstrip("+-−") in ("inf", "infinity", "∞")


def is_number(cell: str) -> bool:
    return any(_value(cell, style) is not None for style in _MARKS)


def parse(cell: str, style: str) -> complex | None:
    """The cell's value, NaN if it is marked as missing, or None if it is not a number."""
    value = _value(cell, style)
    return np.nan if value is None and is_missing(cell) else value


def plain(cell: str, style: str) -> str:
    """Return a number's text with a decimal point, and without its digit groups."""
    return cell.translate(_PLAIN[style])


def fraction(cell: str) -> float | None:
    """Return the value of a cell such as 2/3 or ⅔, or None if it is no fraction."""
    found = _FRACTION.fullmatch(unicodedata.normalize("NFKC", cell).strip())
    return int(found[1]) / int(found[2]) if found and int(found[2]) else None


def _value(cell: str, style: str) -> complex | None:
    if _PATTERNS[style].fullmatch(cell):
        return float(plain(cell, style))
    # 0.3-1.2i, 0.3 - 1.2i, (0.3-1.2j) and (0.3+-1.2j). A bare i or J is a label.
    match = _COMPLEX.fullmatch(cell)
    if (
        not match
        or _MARKS[style][1] in cell
        or "_" in cell
        or not re.search(r"\d|nan", cell.lower())
    ):
        return None
    text = plain(match[1], style).lower().replace("+-", "-").replace("*", "")
    try:
        return complex(text[:-1] + "j")
    except ValueError:
        return None


def evidence(cells: Iterable[str]) -> set[str]:
    """The styles that some cell proves: 1,5 can only have a decimal comma, but 1,500 may not."""
    proved: set[str] = set()
    for cell in cells:
        if ("." in cell and "point" not in proved) or ("," in cell and "comma" not in proved):
            fits = [style for style in _MARKS if _value(cell, style) is not None]
            proved.update(fits if len(fits) == 1 else ())
    return proved


def column_style(
    name: str,
    cells: Sequence[str],
    elsewhere: set[str],
    delimiter: str | None,
    is_count: bool = False,
) -> str:
    """A column's decimal mark: by its own cells, else by the other columns, else by the file.

    The file's kind does not settle a count, in which 1.000 is more likely a thousand.
    """
    proved = evidence(cells)
    if len(proved) == 2:
        raise ValueError(
            f"column {name!r} mixes decimal points and decimal commas: use one of them"
        )
    if proved:
        return proved.pop()
    marked = (c for c in cells if "," in c or "." in c)
    doubtful = next((c for c in marked if parse(c, "point") is not None), "")
    is_default = not (elsewhere or is_count)
    if "." in doubtful and ("point" in elsewhere or is_default):
        return "point"
    if "," in doubtful and (elsewhere == {"comma"} or (delimiter == ";" and is_default)):
        return "comma"
    if doubtful:
        raise ValueError(
            f"{doubtful!r} in column {name!r} may have a decimal mark or a thousands mark: give "
            "--decimal point or --decimal comma"
        )
    return "point"


def parse_column(cells: Sequence[str], style: str) -> tuple[NDArray[Any], int | None]:
    """The values, and the index of the first cell that is not a finite number, if there is one."""
    if style == "point" and _SIMPLE.fullmatch("".join(cells)):  # as nearly all are, and quickly
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            if not np.isinf(values).any():
                return values, None
    known = {cell: parse(cell, style) for cell in set(cells)}
    bad = {cell for cell, value in known.items() if value is None or abs(value) == np.inf}
    if bad:
        return np.empty(0), next(i for i, cell in enumerate(cells) if cell in bad)
    return np.array([known[cell] for cell in cells]), None
