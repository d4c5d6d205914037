"""From what was sent and received, as they were given, to a recording in step."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.recordings.rates import sent
from capbound.recordings.rates.alignment import Aligned, align
from capbound.recordings.rates.diagnosis import loud_part
from capbound.recordings.rates.recording import TRIALS, Recording, Traces
from capbound.recordings.rates.sent import decided_symbols
from capbound.recordings.rates.structure import with_structure
from capbound.recordings.rates.symbols import (
    as_bits,
    dependence,
    find_streams,
    gray,
    is_gray,
    levels,
    repeats,
    with_labels,
)
from capbound.recordings.sync.capture import Synchronised, of_carrier, synchronise
from capbound.recordings.sync.search import Match, find_match
from capbound.recordings.sync.timing import Timing

SCRAMBLES = 3  # random points for the labels, for when their numbers follow no axis of the output
USUAL_COLUMNS = 8  # real ones: two polarisations of two modes
MIN_LEAD = 1.1  # of the rows as they stand, over the synchroniser's pairing of them


def in_step(
    traces: Traces, labels: Any, ahead: int, ratio: float | None, period: int | None
) -> Aligned:
    """Reduce what was sent to its symbols, and bring the capture into step with them.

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
        found = _synchronised(x.astype(np.float32), traces.y, found.timing.ratio, period, None)
        used = learned[1]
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
    notes = of_carrier(data.timing, traces.y) + data.notes + _of_streams(x)
    return with_structure(replace(data, notes=notes, warnings=warnings))


def _reduced(x: Floats) -> tuple[Floats, Indices | slice, list[str]]:
    """The symbols, their rows in x, and notes."""
    if held := sent.symbol_rows(x):
        return x[held[0]], held[0], [held[1]]
    decided = decided_symbols(x) if sent.coloured_input(x) else None
    # A waveform has more values than its symbols. Otherwise, the rows between are symbols too.
    if decided and len(np.unique(x[:4096], axis=0)) > len(np.unique(decided[0][:4096], axis=0)):
        return decided[0], decided[1], [decided[2]]
    return x, slice(None), []


def _of_streams(x: Floats) -> list[str]:
    note = f"The input's {x.shape[1]} real columns were read as streams, and rated together. "
    return [note + TRIALS] if x.shape[1] > USUAL_COLUMNS else []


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
    """Rows that stand side by side stay so, unless the synchroniser pairs them as well."""
    as_given = Synchronised(x, y[:, None], slice(None), Timing(1.0, 0), [])
    may_be_paired = len(x) == len(y) and ratio in (None, 1)
    shared = dependence(x, y) if may_be_paired else 0.0
    match = _match(x, y, ratio, period, codes)
    if match is None and (shared or (may_be_paired and ratio == 1)):
        return as_given
    if match is None:
        raise ValueError(_no_match(y))
    # The carrier is taken off in place, and the capture may need a second look.
    is_needed = codes is not None or (shared and match.timing.frequency)
    found = synchronise(x, y.copy() if is_needed else y, match)
    samples = found.y.swapaxes(0, 1)
    is_worse = shared and shared > MIN_LEAD * max(dependence(found.x, z) for z in samples)
    return as_given if is_worse else found


def _match(
    x: Floats, y: Floats, ratio: float | None, period: int | None, codes: Any
) -> Match | None:
    others = []
    if codes is not None and codes.max() > 1:
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (SCRAMBLES, codes.max() + 1))
        points = np.exp(1j * angles)[:, codes[:, 0]].astype(np.complex64)
        others = list(points - points.mean(axis=1, keepdims=True))
    return find_match(x, y, ratio, period, others) if x.any() and y.any() else None


def _no_match(y: Floats) -> str:
    cause = (
        "there is no lag at which the output matches the input, at any clock or carrier that was "
        "tried. "
    )
    if rows := loud_part(y):
        return (
            f"{cause}The capture looks like a packet with silence round it: cut it to rows "
            f"{rows.start + 1:,} to {rows.stop:,}"
        )
    return (
        f"{cause}Check that they are of the same run, or give the samples a symbol. The output "
        "must be linear in the input: under differential modulation, give the symbols after "
        "encoding; under frequency modulation, such as FSK or GMSK, demodulate the capture first"
    )
