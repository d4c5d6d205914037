"""The input as symbols of one or several streams, with their probabilities and bit labels."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capbound.core.arrays import Flags, Floats, Indices, as_array
from capbound.core.linear import spread_out
from capbound.recordings.rates.entropy import ROWS_PER_SYMBOL, pair_codes, self_information
from capbound.recordings.rates.source import Source

MAX_SYMBOLS = 4096  # of one stream
JOINT = 64  # streams with no more symbols than this, together, are decoded as one
ROUNDING = 1e-4  # of the input's size


@dataclass(frozen=True, eq=False)
class Stream:
    columns: slice  # of the input
    sent: Indices  # at each row
    points: Floats
    log_p: Floats
    bits: Flags | None = None  # (symbols, bits)
    source: Source | None = None  # None for symbols that are independent and alike

    def log_ratios(self, rows: Indices) -> Floats:
        """ln P(x | its context) / P(x), with shape (rows, symbols)."""
        if self.source is None:
            return np.zeros((len(rows), len(self.points)), np.float32)
        return self.source.log_ratios(rows, self.log_p)


def find_streams(x: Floats) -> tuple[list[Stream], Floats]:
    """The streams, and −log P of each row's symbols together. Its mean is the input's entropy."""
    ranks = [levels(column) for column in x.T]
    count = combined(ranks).max() + 1
    step = x.shape[1] if count <= JOINT else 2 - x.shape[1] % 2
    streams = [_stream(x, ranks, slice(j, j + step)) for j in range(0, x.shape[1], step)]
    most = max(len(stream.points) for stream in streams)
    if most > len(x) / ROWS_PER_SYMBOL:
        raise ValueError(
            f"the inputs hardly repeat: the {len(x):,} symbols that were received have {most:,} "
            f"distinct ones, and each is needed about {ROWS_PER_SYMBOL} times or more"
        )
    return streams, self_information([stream.sent for stream in streams])


def repeats(x: Floats, rows: int) -> bool:
    """Is each stream one of symbols, which come often enough in so many rows?"""
    some, step = x[: 64 * MAX_SYMBOLS], 2 - x.shape[1] % 2
    ranks = [levels(column) for column in some.T]
    most = max(combined(ranks[j : j + step]).max() + 1 for j in range(0, len(ranks), step))
    if most == 1 and not np.ptp(x, axis=0).any():
        raise ValueError("every row has the same input, and a rate needs at least two")
    return bool(most <= min(MAX_SYMBOLS, rows / ROWS_PER_SYMBOL, len(x) / 4))


def levels(column: Floats) -> Indices:
    """Each value's rank among the distinct ones. Values that differ by rounding alone are one."""
    codes, values = pd.factorize(column, sort=True)
    if len(values) >= len(column) // 4:
        return codes
    return np.append(0, np.diff(values) > ROUNDING).cumsum().astype(np.int32)[codes]


def combined(ranks: list[Indices]) -> Indices:
    """A code for each distinct row of these columns."""
    return reduce(pair_codes, ranks)


def _stream(x: Floats, ranks: list[Indices], columns: slice) -> Stream:
    sent = combined(ranks[columns])
    counts = np.bincount(sent)
    return Stream(columns, sent, by_symbol(x[:, columns], sent), np.log(counts / len(sent)))


def by_symbol(values: NDArray[Any], sent: Indices) -> NDArray[Any]:
    """The value at one of each symbol's rows."""
    table = np.zeros((sent.max() + 1, *values.shape[1:]), values.dtype)
    table[sent] = values
    return table


def with_labels(streams: list[Stream], labels: Any) -> list[Stream]:
    """Return the streams with the bits of each symbol.

    `labels` is "gray", or bits for each row, or for each symbol in rising order.
    """
    if is_gray(labels):
        return [replace(stream, bits=gray(stream.points)) for stream in streams]
    bits = as_bits(labels)
    if len(streams) == 1 and len(bits) == len(streams[0].points):
        bits = bits[streams[0].sent]
    if len(bits) != len(streams[0].sent):
        raise ValueError(
            f"there are {len(bits):,} labels: give one for each of the {len(streams[0].sent):,} "
            "rows, or for each symbol"
        )
    labelled, free = [], np.ones(bits.shape[1], bool)
    for stream in streams:
        table = by_symbol(bits, stream.sent)
        own = free & (table[stream.sent] == bits).all(axis=0)
        if len(np.unique(table[:, own], axis=0)) < len(table):
            raise ValueError(
                "the labels do not fit the inputs: each symbol needs one word of its own"
            )
        labelled.append(replace(stream, bits=table[:, own]))
        free &= ~own
    if free.any():
        raise ValueError(
            f"bit {free.argmax() + 1} of the labels is not the same on all rows of a symbol"
        )
    return labelled


def is_gray(labels: Any) -> bool:
    return isinstance(labels, str) and labels.lower() in ("gray", "grey")


def as_bits(labels: Any) -> Flags:
    """Return each row's bits, from columns of bits, from words such as "0110", or from whole
    numbers.
    """
    array = as_array(labels)
    array = array.reshape(len(array), -1) if array.ndim else array.reshape(1, 1)
    if array.dtype.kind in "biuf" and np.isin(array, (0, 1)).all():
        return array.astype(bool)
    codes, words = pd.factorize(array[:, 0])
    texts = [str(w if isinstance(w, str) else f"{w:.15g}") for w in words]
    if array.shape[1] > 1 or codes.min() < 0 or not all(map(str.isdecimal, texts)):
        raise ValueError(
            "labels must be 'gray', columns of 0 and 1, words such as '0110', or whole numbers"
        )
    if set("".join(texts)) - {"0", "1"}:
        texts = [f"{int(text):b}" for text in texts]
    width = max(map(len, texts))
    return np.array([[digit == "1" for digit in text.zfill(width)] for text in texts])[codes]


def gray(points: Floats) -> Flags:
    """The binary reflected code: along each axis of a grid, or around the circle of a PSK."""
    ranks = [*map(_axis_ranks, points.T)]
    sizes = [int(rank.max()) + 1 for rank in ranks]
    # A strongly shaped grid may have had a few of its corners never sent.
    if len(points) < 0.8 * np.prod(sizes, dtype=float) or any(size & (size - 1) for size in sizes):
        ranks, sizes = _square_or_circle(points)
    codes = [
        (rank ^ rank >> 1)[:, None] >> np.arange(size.bit_length() - 1) & 1
        for rank, size in zip(ranks, sizes, strict=True)
    ]
    return np.hstack(codes).astype(bool)


def _axis_ranks(values: Floats) -> Indices:
    return np.unique(values.round(3) + 0.0, return_inverse=True)[1]


def _square_or_circle(points: Floats) -> tuple[list[Indices], list[int]]:
    n = len(points)
    if points.shape[1] == 2 and not n & (n - 1):
        z = (points - points.mean(axis=0)) @ [1, 1j]
        if np.ptp(np.abs(z)) < 0.01 * np.abs(z).max():
            return [np.angle(z).argsort().argsort()], [n]
        z *= np.exp(-1j * np.angle(-(z**4).sum()) / 4)  # a square that was turned
        ranks = [_axis_ranks(part / np.abs(z).max()) for part in (z.real, z.imag)]
        if np.prod(sizes := [int(rank.max()) + 1 for rank in ranks]) == n:
            return ranks, sizes
    raise ValueError(
        f"these {n} inputs have no Gray labelling that is standard (PAM, PSK or a full grid, in "
        "powers of two): give the bits themselves"
    )


def sums_by_code(codes: Indices, z: Floats, count: int) -> Floats:
    """Sum the rows of z for each code from 0 to `count` − 1."""
    return np.column_stack([np.bincount(codes, column, count) for column in z.T])


def means_by_code(codes: Indices, z: Floats, count: int) -> Floats:
    return sums_by_code(codes, z, count) / np.bincount(codes, minlength=count).clip(1)[:, None]


# ---- How much each output says of the input in its own row, by ranks, so that no outlier counts

PAIRING_ROWS = 2**15  # are tested
SIGMAS = 8  # of Pearson's χ²: no false alarm
MIN_COUNT = 20  # rows at a level that is counted by itself


def cells(columns: Floats, most: int) -> Indices:
    """A code for each row of one stream: its cell, among up to `most` of about equal mass."""
    columns = columns[:, : 2 - columns.shape[1] % 2]
    count = round(most ** (1 / columns.shape[1]))
    return combined([_bins(column, count) for column in columns.T])


def _bins(column: Floats, count: int) -> Indices:
    """A value that holds a quantile has a bin of its own."""
    edges = np.unique(np.quantile(column[:PAIRING_ROWS], np.arange(1, count) / count))
    return np.searchsorted(edges, column) + np.searchsorted(edges, column, "right")


def dependence(x: Floats, y: Floats) -> float:
    """Pearson's χ² for each row, of the first streams' cells; 0 if they pass for independent."""
    rows = spread_out(np.arange(len(x)), PAIRING_ROWS)
    a, b = cells(x[rows], 16), cells(y[rows], 16)
    table = np.zeros((a.max() + 1, b.max() + 1))
    np.add.at(table, (a, b), 1)
    table = table[np.ix_(table.sum(axis=1) >= MIN_COUNT, table.sum(axis=0) >= MIN_COUNT)]
    if min(table.shape) < 2:
        return 0.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum() + 1e-9
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    excess = ((table - expected) ** 2 / expected).sum() - freedom
    return float(excess / len(rows)) if excess > SIGMAS * np.sqrt(2 * freedom) + 30 else 0.0
