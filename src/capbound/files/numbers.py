"""Numbers as people write them: with a decimal point or comma, and perhaps with digit groups."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from capbound.core.arrays import Floats

MISSING = frozenset(
    {"", "na", "n/a", "nan", "null", "<na>", "-", "–", "—"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?"}  # a spreadsheet's failed formulas
)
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


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse(cell: str, style: str) -> float | None:
    """The cell's value, NaN if it is marked as missing, or None if it is not a number."""
    if _PATTERNS[style].fullmatch(cell):
        return float(cell.translate(_PLAIN[style]))
    return np.nan if is_missing(cell) else None


def evidence(cells: Iterable[str]) -> set[str]:
    """The styles that some cell proves: 1,5 can only have a decimal comma, but 1,500 may not."""
    proved: set[str] = set()
    for cell in cells:
        undecided = ("." in cell and "point" not in proved) or (
            "," in cell and "comma" not in proved
        )
        if undecided:
            fits = [style for style, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            proved.update(fits if len(fits) == 1 else ())
    return proved


def column_style(
    name: str, cells: Sequence[str], elsewhere: set[str], delimiter: str | None
) -> str:
    """A column's decimal mark: by its own cells, else by the other columns, else by the file."""
    proved = evidence(cells)
    if len(proved) == 2:
        raise ValueError(
            f"column {name!r} mixes decimal points and decimal commas: use one of them"
        )
    if proved:
        return proved.pop()
    doubtful = next(
        (c for c in cells if ("," in c or "." in c) and parse(c, "point") is not None), ""
    )
    if "." in doubtful and elsewhere != {"comma"}:
        return "point"
    if "," in doubtful and (elsewhere == {"comma"} or (delimiter == ";" and not elsewhere)):
        return "comma"
    if doubtful:
        raise ValueError(
            f"{doubtful!r} in column {name!r} may have a decimal mark or a thousands mark: give "
            "--decimal point or --decimal comma"
        )
    return "point"


def parse_column(cells: Sequence[str], style: str) -> tuple[Floats, int | None]:
    """The values, and the index of the first cell that is not a finite number, if there is one."""
    known = {cell: parse(cell, style) for cell in set(cells)}
    bad = {cell for cell, value in known.items() if value is None or abs(value) == np.inf}
    if bad:
        return np.empty(0), next(i for i, cell in enumerate(cells) if cell in bad)
    return np.array([known[cell] for cell in cells], dtype=float), None
