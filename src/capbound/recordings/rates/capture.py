"""From what was sent and received, as they were given, to a recording in step."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.recordings.rates import sent
from capbound.recordings.rates.alignment import Aligned, align
from capbound.recordings.rates.recording import Recording, Traces
from capbound.recordings.rates.symbols import (
    as_bits,
    find_streams,
    gray,
    is_gray,
    levels,
    repeats,
    with_labels,
)
from capbound.recordings.rates.waveform import decided_symbols
from capbound.recordings.sync.capture import Synchronised, of_carrier, synchronise
from capbound.recordings.sync.search import find_match

SCRAMBLES = 3  # random points for the labels, for when their numbers follow no axis of the output


def in_step(
    traces: Traces, labels: Any, ahead: int, ratio: float | None, period: int | None
) -> Aligned:
    """
    Args:
        labels: "gray", or bits for each sent row or each symbol; or None.
        ahead: How far the receiver reads.
        ratio, period: The samples a symbol, and the period of the gain, if the user gave them.
    """
    is_by_row = False
    if labels is not None and not is_gray(labels):
        labels = as_bits(labels)
        is_by_row = len(labels) == len(traces.x)
    x, rows, notes = _reduced(traces.x)
    labels = labels[rows] if is_by_row else labels
    is_discrete = repeats(x, max(len(x), len(traces.y) // 2))
    if not is_discrete:
        _check_white(x, labels)
    warnings = sent.coloured_input(x)

    codes = (
        np.column_stack([levels(column) for column in x.T])
        if traces.is_numbered and is_discrete
        else None
    )
    found, used = _synchronised(x, traces.y, ratio, period, codes), 0
    if codes is not None and (learned := sent.points_of_labels(codes[found.rows], found.y)):
        if is_gray(labels):
            numbers = find_streams(x)[0]
            labels, is_by_row = np.hstack([gray(s.points)[s.sent] for s in numbers]), True
        x = np.hstack([table[own] for table, own in zip(learned[0], codes.T, strict=True)])
        found, used = (
            _synchronised(x.astype(np.float32), traces.y, found.timing.ratio, period, None),
            learned[1],
        )
        notes.append(
            "The input holds only numbers or names. Their points were learned from the output."
        )
    if is_by_row and found.is_skewed:
        raise ValueError(
            "the sent streams have different delays, so only the labels 'gray' can follow them"
        )

    recording = Recording(
        found.x, found.y, notes + found.notes, np.arange(len(found.x)) >= used if used else None
    )
    streams, information = (
        find_streams(found.x) if is_discrete else ([], np.zeros(len(found.x), np.float32))
    )
    if labels is not None:
        streams = with_labels(streams, labels[found.rows] if is_by_row else labels)
    data = align(recording, streams, information, 0, ahead, found.timing, period)
    return replace(data, notes=of_carrier(data.timing, traces.y) + data.notes, warnings=warnings)


def _reduced(x: Floats) -> tuple[Floats, Indices | slice, list[str]]:
    """The symbols, their rows in x, and notes."""
    if held := sent.symbol_rows(x):
        return x[held[0]], held[0], [held[1]]
    if sent.coloured_input(x) and (decided := decided_symbols(x)):
        return decided[0], decided[1], [decided[2]]
    return x, slice(None), []


def _check_white(x: Floats, labels: Any) -> None:
    if not sent.is_white(x):
        raise ValueError(
            "the inputs hardly repeat, and are not white: they look like a waveform. A rate needs "
            "the symbols that were sent, one a row. Are input and output swapped?"
        )
    if labels is not None:
        raise ValueError("the inputs hardly repeat, so they can have no labels")


def _synchronised(
    x: Floats, y: Floats, ratio: float | None, period: int | None, codes: Any
) -> Synchronised:
    others = []
    if codes is not None and codes.max() > 1:
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (SCRAMBLES, codes.max() + 1))
        points = np.exp(1j * angles)[:, codes[:, 0]].astype(np.complex64)
        others = list(points - points.mean(axis=1, keepdims=True))
    match = find_match(x, y, ratio, period, others) if x.any() and y.any() else None
    if match is None:
        raise ValueError(
            "there is no lag at which the output matches the input, at any clock or carrier that "
            "was tried. Check that they are of the same run, or give the samples a symbol"
        )
    # The carrier is taken off in place, and labels may need a second look at the capture.
    return synchronise(x, y if codes is None else y.copy(), match)
