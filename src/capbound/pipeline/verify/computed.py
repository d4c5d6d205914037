"""Committed values beside their recomputation, for the files that no training enters."""

import csv
import io
import json
import math
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from itertools import zip_longest
from typing import Any

import numpy as np

from capbound.files.code import sha256

# ---- A committed value beside its recomputation, and what follows from the two


class Outcome(StrEnum):
    IDENTICAL = "identical"
    WITHIN = "within tolerance"
    DIFFERENT = "different"


@dataclass(frozen=True)
class Row:
    """A committed value beside its recomputation.

    Numbers may differ by `tolerance`, and all else must be equal. None is a missing value.
    """

    file: str
    quantity: str
    committed: Any
    new: Any
    tolerance: float = 0.0

    @property
    def share(self) -> float:
        """The share of the tolerance that the difference takes up."""
        if self.committed == self.new:
            return 0.0
        if is_number(self.committed) and is_number(self.new) and self.tolerance > 0:
            share = abs(self.committed - self.new) / self.tolerance
            return share if share >= 0 else float("inf")  # NaN agrees with nothing
        return float("inf")

    @property
    def outcome(self) -> Outcome:
        if self.committed == self.new:
            return Outcome.IDENTICAL
        return Outcome.WITHIN if self.share <= 1 else Outcome.DIFFERENT


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


# ---- Files that no training enters: closed forms, baselines, tables and figures

Cells = dict[tuple[str, str], Any]  # by column or key, and by place in it

LAST_DIGIT = 1.5e-6  # tables have six decimals, and a value may round either way
OPTIMISERS = ("probabilities", "ba_gamma")  # a maximum is flat, so its place is less certain
MAX_DIFFERENT = 5  # rows for one column
PIXEL_LEVELS = 16  # of 255: smoothed edges may differ, but nothing may move
PDF_POINTS = 0.01
NUMBER = re.compile(rb"(-?\d+\.?\d*)")


def compare(file: str, committed: bytes, new: bytes, solver: float) -> list[Row]:
    """Set a committed file against its recomputation.

    `solver` is the tolerance of the stage's Blahut–Arimoto, or 0 if it runs none.
    """
    if file.endswith((".csv", ".json")):
        old, now = (cells(file, content) for content in (committed, new))
        rows = compare_cells(file, old, now, solver)
        return rows or [Row(file, "values", len(old), len(now))]
    if committed == new:
        return [Row(file, "SHA-256", sha256(committed), sha256(new))]
    if file.endswith(".png"):
        return [_pixels(file, committed, new)]
    if file.endswith(".pdf"):
        return [_drawing(file, committed, new)]
    lines = zip_longest(*(c.decode(errors="replace").split("\n") for c in (committed, new)))
    rows = [Row(file, f"line {n}", a, b) for n, (a, b) in enumerate(lines, 1) if a != b]
    return rows[:MAX_DIFFERENT] or [Row(file, "SHA-256", sha256(committed), sha256(new))]


def compare_cells(file: str, committed: Cells, new: Cells, solver: float) -> list[Row]:
    """Return for each column the cells that differ; or else, of its numbers, the one that moved
    most.
    """
    columns = defaultdict[str, list[Row]](list)
    for column, place in new | committed:
        tolerance = LAST_DIGIT + (math.sqrt(solver) if column in OPTIMISERS else solver)
        values = committed.get((column, place)), new.get((column, place))
        columns[column].append(Row(file, f"{column}, {place}".strip(", "), *values, tolerance))
    return [row for rows in columns.values() for row in _telling(rows)]


def cells(file: str, content: bytes) -> Cells:
    if file.endswith(".json"):
        return dict(_leaves(json.loads(content), "", ""))
    header, *lines = csv.reader(io.StringIO(content.decode(), newline=""))
    return {
        (str(column), f"line {number}"): _cell(text)
        for number, line in enumerate(lines, 2)
        for column, text in zip_longest(header, line)
    } | {("header", ""): ",".join(header)}


def _telling(rows: list[Row]) -> Iterable[Row]:
    if different := [row for row in rows if row.outcome == Outcome.DIFFERENT]:
        return different[:MAX_DIFFERENT]
    reals = [row for row in rows if isinstance(row.committed, float)]
    return sorted(reals, key=lambda row: row.share)[-1:]


def _leaves(node: Any, key: str, place: str) -> Iterator[tuple[tuple[str, str], Any]]:
    if isinstance(node, dict) and node:
        for name, value in node.items():
            yield from _leaves(value, name, f"{key} {place}".strip())
    elif isinstance(node, list) and node:
        for index, value in enumerate(node):
            yield from _leaves(value, key, f"{place}[{index}]")
    else:
        yield (key, place), node


def _cell(text: str | None) -> Any:
    for kind in (int, float):
        with suppress(ValueError, TypeError):
            if math.isfinite(number := kind(text)):  # type: ignore[arg-type]
                return number
    return text


def _pixels(file: str, committed: bytes, new: bytes) -> Row:
    from matplotlib.image import imread

    old, now = (np.rint(255 * imread(io.BytesIO(content))) for content in (committed, new))
    if old.shape != now.shape:
        return Row(file, "size in pixels", str(old.shape), str(now.shape))
    # Other bytes for the same picture, as from another zlib, count as identical.
    worst = np.unravel_index(np.abs(old - now).argmax(), old.shape)
    quantity = f"level of the pixel at row {worst[0]}, column {worst[1]}"
    return Row(file, quantity, int(old[worst]), int(now[worst]), PIXEL_LEVELS)


def _drawing(file: str, committed: bytes, new: bytes) -> Row:
    """Compare the drawing commands of two PDF files, whose coordinates are in points."""
    old, now = (NUMBER.split(_streams(content)) for content in (committed, new))
    if old[::2] != now[::2] or len(now) == 1:
        return Row(file, "SHA-256", sha256(committed), sha256(new))
    pairs = ((float(a), float(b)) for a, b in zip(old[1::2], now[1::2], strict=True))
    return Row(file, "coordinate", *max(pairs, key=lambda p: abs(p[0] - p[1])), PDF_POINTS)


def _streams(pdf: bytes) -> bytes:
    inflated = []
    for stream in re.findall(rb"\nstream\n(.*?)\nendstream", pdf, re.DOTALL):
        try:
            inflated.append(zlib.decompress(stream))
        except zlib.error:
            inflated.append(stream)
    return b" ".join(b" ".join(inflated).split())  # a longer number may wrap a line
