"""Writing that leaves either the old file or the whole new one."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DIGITS = 6  # decimals of a rate in a table
WHOLE = ("value", "input", "level", "snr_db", "power_dbm")  # they name a row, and keep all digits


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def update_text(path: Path, text: str) -> None:
    """Write a file unless it already has this text, since a stage may be using it."""
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def write_json(path: Path, content: Any) -> None:
    write_text(path, to_json(content) + "\n")


def to_json(content: Any, indent: str = "") -> str:
    """Strict JSON with a line per key, so that a diff is short. NaN is an error."""
    inner = indent + "  "
    if isinstance(content, dict) and content:
        lines = [f"{inner}{json.dumps(k)}: {to_json(v, inner)}" for k, v in content.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return "[" + ", ".join(to_json(item, indent) for item in content) + "]"
    return json.dumps(content, allow_nan=False)


def write_csv(
    path: Path,
    rows: Iterable[Mapping[Any, Any]],
    columns: Sequence[str],
    whole: Sequence[str] = WHOLE,
) -> None:
    """Write rows as a table, with an empty cell for a missing value.

    The columns in `whole` keep all their digits.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(name), name in whole) for name in columns] for row in rows)
    write_text(path, text.getvalue())


def cell(value: Any, is_whole: bool = False) -> Any:
    """A value as a table holds it: a rate rounded, and a text that no spreadsheet will run."""
    if isinstance(value, float):
        if not math.isfinite(value):
            raise FloatingPointError(f"a result is {value}, and is not written")
        if is_whole:
            return float(value)
        return round(float(value), DIGITS) + 0.0 if abs(value) >= 1e-3 else float(f"{value:.4g}")
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
