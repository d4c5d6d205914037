"""A file that holds one side of a recording: the sent symbols, or the capture."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from capbound.files.limits import OVERSAMPLING
from capbound.files.numbers import is_number
from capbound.files.packing import unpack
from capbound.files.raw import names_its_type, read_raw
from capbound.files.reader import read_columns
from capbound.files.selection import Selection
from capbound.files.variables import Named

Arrays = list[NDArray[Any]]

HEAD = 2**16  # bytes, in which text has the end of a line
CONTROLS = bytes({*range(32)} - {*b"\t\n\r\x1a"})


def is_untyped(path: Path) -> bool:
    """Say whether a file is binary, and of no format that says what its bytes mean."""
    if names_its_type(path):
        return False
    with path.open("rb") as packed:
        try:
            kind, file = unpack(packed)
        except ValueError:
            return path.suffix.lower() in ("", ".bin", ".dat", ".iq", ".raw")
        return kind == "text" and not _is_text(file.read(HEAD))


def _is_text(head: bytes) -> bool:
    """Say whether a file's first bytes are text.

    Samples of one byte may all be printable, but they do not come in lines.
    """
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) and head.count(0) > len(head) / 3:
        return True
    controls = len(head) - len(head.translate(None, CONTROLS))
    is_in_lines = head.count(b"\n") + head.count(b"\r") > controls
    return controls <= len(head) / 200 and (is_in_lines or _is_one_row(head))


def _is_one_row(head: bytes) -> bool:
    cells = re.split(r"[,;\s]+", head.decode("latin-1").strip())[:-1]
    return not head or (len(cells) > 0 and all(map(is_number, cells[:1000])))


def read_side(
    selection: Selection, dtype: str | None, bits: Sequence[str] = ()
) -> tuple[Arrays, Arrays, list[str]]:
    """The chosen columns, those of the `bits`, and notes. With none chosen, all that are signals.

    Args:
        selection: It has inputs or outputs, and not both. A lone "*" stands for none.
    """
    path, names = Path(selection.file), [*selection.input, *selection.output]
    if dtype or names_its_type(path):
        if bits:
            raise ValueError("raw samples have no columns of bits")
        notes: list[str] = []
        return _channels(read_raw(path, dtype, notes), names), [], notes
    if is_untyped(path):
        raise ValueError(
            "it holds raw samples of an unknown type: give --dtype, such as cf32 or ci16"
        )
    columns = read_columns(selection, bits, oversampling=OVERSAMPLING)
    named, labels, notes = columns.named(names), columns.named(bits), columns.notes
    if names == ["*"]:
        named = _signals([pair for pair in named if pair[0] not in dict(labels)])
        notes = [*notes, f"Of {path.name}, these were read: {', '.join(key for key, _ in named)}."]
    return [array for _, array in named], [array for _, array in labels], notes


def _signals(named: Named) -> Named:
    """The columns of the longest arrays, less a time and any that are empty."""
    longest = max(len(array) for _, array in named)
    named = [part for key, array in named for part in _split(key, array) if len(array) == longest]
    if all(pd.isna(array[0]) for _, array in named):  # as a line of dashes under the header gives
        named = [(key, array[1:]) for key, array in named]
    named = [(key, array) for key, array in named if not pd.isna(array).all()] or named
    named = [(key, array) for key, array in named if not _only_rises(array)] or named
    words = [key for key, array in named if array.dtype.kind in "OSU"]
    if 0 < len(words) < len(named):
        raise ValueError(
            f"its column {words[0]!r} is text: name the signal's columns with --input or --output"
        )
    return named


def _channels(samples: NDArray[Any], names: list[str]) -> Arrays:
    if names == ["*"]:
        return [samples]
    if not all(name.isdecimal() and 1 <= int(name) <= samples.shape[1] for name in names):
        raise ValueError(
            f"its columns are its channels, 1 to {samples.shape[1]}, and not {', '.join(names)}"
        )
    return [samples[:, int(name) - 1] for name in names]


def _split(key: str, array: NDArray[Any]) -> Named:
    if array.ndim == 1:
        return [(key or "its one column", array)]
    return [(f"{key}:{j}".lstrip(":"), column) for j, column in enumerate(array.T, 1)]


def _only_rises(column: NDArray[Any]) -> bool:
    """Say whether a column never falls, as a time or a count of the rows does not."""
    return column.dtype.kind in "iuf" and not (column[1:] < column[:-1]).any()
