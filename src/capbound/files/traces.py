"""A file that holds one side of a recording: the sent symbols, or the capture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from capbound.files.limits import OVERSAMPLING
from capbound.files.packing import unpack
from capbound.files.raw import names_its_type, read_raw
from capbound.files.reader import read_columns
from capbound.files.selection import Selection
from capbound.files.variables import Named

Arrays = list[NDArray[Any]]


def is_untyped(path: Path) -> bool:
    """It is binary, and of no format that says what its bytes mean."""
    if names_its_type(path):
        return False
    with path.open("rb") as packed:
        head = packed.read(4096)
        try:
            is_text = unpack(packed)[0] == "text" and packed.tell() == 0
        except ValueError:
            return path.suffix.lower() in ("", ".bin", ".dat", ".iq", ".raw")
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff")) and head.count(0) > len(head) / 3
    return (
        is_text
        and not is_wide
        and sum(byte < 9 or 13 < byte < 26 for byte in head) > len(head) / 200
    )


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
        return _channels(read_raw(path, dtype), names), [], []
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
    """The columns of the longest arrays, less a time and what a last delimiter leaves."""
    longest = max(len(array) for _, array in named)
    named = [part for key, array in named for part in _split(key, array) if len(array) == longest]
    if all(pd.isna(array[0]) for _, array in named):  # as a line of dashes under the header gives
        named = [(key, array[1:]) for key, array in named]
    named = named[:-1] if len(named) > 1 and pd.isna(named[-1][1]).all() else named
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
    """As a time or a count of the rows does."""
    return column.dtype.kind in "iuf" and not (column[1:] < column[:-1]).any()
