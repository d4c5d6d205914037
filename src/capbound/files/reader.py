"""A file and a choice of columns, to arrays."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Flags
from capbound.files import numbers
from capbound.files.archives import archive_kind, read_npz, read_xlsx
from capbound.files.selection import Selection
from capbound.files.sheet import MAX_BYTES, Sheet, clean
from capbound.files.text import read_text

Columns = dict[str, NDArray[Any]]

# 007 and 0101 are codes, and a float would merge long identifiers.
_CODE = re.compile(r"0\d+|\d{16,}")


def read_columns(entry: Selection, used: Sequence[str]) -> tuple[Columns, Counter[str]]:
    """The named columns, and how many rows were dropped for each reason."""
    return _read(Path(entry.file), entry, list(dict.fromkeys([*entry.where, *used])))


def _read(path: Path, entry: Selection, names: list[str]) -> tuple[Columns, Counter[str]]:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES >> 30} GiB, which is the limit")
    data = path.read_bytes()
    if not data.startswith(b"PK\x03\x04"):
        sheet = read_text(data, names)
    elif archive_kind(path) == "xlsx":
        sheet = read_xlsx(path, names, entry.sheet)
    else:
        arrays = read_npz(path, names)
        text = {name: [clean(str(value)) for value in arrays[name]] for name in entry.where}
        keep = _selected(text, entry, dict.fromkeys(text, "point"), len(arrays[names[0]]))
        dropped = Counter({"that --where leaves out": int((~keep).sum())})
        return {name: array[keep] for name, array in arrays.items()}, dropped
    if not sheet.lines:
        raise ValueError("it has a header, but no rows")
    return _typed(sheet, entry), sheet.dropped


def _typed(sheet: Sheet, entry: Selection) -> Columns:
    """The rows that `where` keeps, as numbers; an input column that is not numbers stays text."""
    proved = set().union(*(numbers.evidence(cells[:5000]) for cells in sheet.columns.values()))
    styles = {
        name: entry.decimal or numbers.column_style(name, cells, proved, sheet.delimiter)
        for name, cells in sheet.columns.items()
    }
    keep = _selected(sheet.columns, entry, styles, len(sheet.lines))
    sheet.dropped["that --where leaves out"] = int((~keep).sum())
    lines, columns = list(compress(sheet.lines, keep)), {}
    for name, every_cell in sheet.columns.items():
        cells = list(compress(every_cell, keep))
        values, bad = numbers.parse_column(cells, styles[name])
        if name in entry.output or name == entry.cost:
            if bad is not None:
                raise ValueError(
                    f"line {lines[bad]}: {cells[bad][:60]!r} in column {name!r} is not a finite "
                    "number. Empty the cell to drop the row"
                )
            columns[name] = values
        elif bad is None and not any(map(_CODE.fullmatch, set(cells))):
            columns[name] = values
        else:
            columns[name] = _labels(cells, styles[name])
    return columns


def _labels(cells: Sequence[str], style: str) -> NDArray[Any]:
    """Text labels. Among them, 1 and 1.0 and 1,0 are one label, and codes stay as they are."""
    values = {cell: numbers.parse(cell, style) for cell in set(cells) if not _CODE.fullmatch(cell)}
    names = {cell: f"{v:.15g}" for cell, v in values.items() if v is not None and np.isfinite(v)}
    return np.array([names.get(cell, cell) for cell in cells], dtype=object)


def _selected(
    columns: dict[str, list[str]], entry: Selection, styles: dict[str, str], rows: int
) -> Flags:
    """Which rows have, in every `where` column, one of its values: as text or as a number."""
    keep = np.ones(rows, bool)
    for name, wanted in entry.where.items():
        present, texts = set(columns[name]), {clean(value) for value in wanted}
        values = {numbers.parse(text, "comma" if "," in text else "point") for text in texts}
        matches = (present & texts) | {
            cell
            for cell in present
            if not _CODE.fullmatch(cell) and numbers.parse(cell, styles[name]) in values - {None}
        }
        if not matches:
            listed = ", ".join(sorted(present)[:20])
            raise ValueError(
                f"no row has {name} = {' or '.join(wanted)}; its values include {listed}"
            )
        keep &= [cell in matches for cell in columns[name]]
    if not keep.any():
        raise ValueError("no row meets all the --where conditions at once")
    return keep
