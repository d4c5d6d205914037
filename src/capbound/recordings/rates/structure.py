"""What a recording's rates make of an input with structure: a lower entropy, or a warning."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Flags, Floats
from capbound.core.linear import pieces
from capbound.core.record import ResultWarning
from capbound.recordings.rates.alignment import Aligned
from capbound.recordings.rates.patterns import frame_length, loop_length
from capbound.recordings.rates.result import TOO_HIGH
from capbound.recordings.rates.source import Source, code_length, find_source
from capbound.recordings.rates.symbols import cells

CURE = "Send random data, or give each word of the code as one row."
MAX_COST = 0.003  # nats by which the entropy may be too high: about a rate's standard error


def with_structure(data: Aligned) -> Aligned:
    """Give each stream the law of its symbols in their context, or withhold the rates if that
    fails.
    """
    if not data.streams:
        return replace(data, warnings=data.warnings or _of_numbers(data.x, data.usable))
    sources = []
    for stream in data.streams:
        sent, frame = stream.sent, frame_length(stream)
        sources.append(source := find_source(sent, data.usable, frame))
        if not source and (length := code_length(sent, data.usable, frame)):
            message = (
                f"The symbols form words of about {length}, too many to learn. The entropy would "
                f"be too high, so the rates are withheld. {CURE}"
            )
            coded = ResultWarning("structured_input", message, TOO_HIGH)
            return replace(data, warnings=data.warnings or [coded])
    if not (found := [source for source in sources if source]):
        return data
    streams = [replace(s, source=own) for s, own in zip(data.streams, sources, strict=True)]
    information, rows = data.self_information.copy(), np.flatnonzero(data.usable)
    for stream in streams:
        for part in pieces(rows) if stream.source else ():
            information[part] -= stream.log_ratios(part)[np.arange(len(part)), stream.sent[part]]
    entropy = max(float(information[rows].mean(dtype=float)), 0.0)
    note = (
        f"A symbol's law depends on {found[0].context}. That lowers the entropy from "
        f"{data.entropy:.3f} nats to {entropy:.3f} nats, and the rates with it."
    )
    # The entropy now allows for what makes the input coloured.
    is_coloured = any(each.code == "coloured_input" for each in data.warnings)
    return replace(
        data,
        streams=streams,
        self_information=information,
        entropy=entropy,
        notes=[*data.notes, note],
        warnings=_of_sources(found, is_coloured),
    )


def _of_sources(sources: list[Source], is_coloured: bool) -> list[ResultWarning]:
    """Warn unless the entropy is right. If it is known to be too high, withhold the rates."""
    code = "coloured_input" if is_coloured else "structured_input"
    if (cost := sum(source.learning_cost + source.missed for source in sources)) > MAX_COST:
        message = (
            "The symbols are not independent and alike, and their law could not be learned. The "
            f"entropy would be {cost:.3f} nats or more too high, so the rates are withheld. {CURE}"
        )
        return [ResultWarning(code, message, TOO_HIGH)]
    # Given its place in a period alone, each symbol is independent of the others.
    if not (is_coloured or any(s.context.reads_symbols or s.context.stretch for s in sources)):
        return []
    message = (
        "The symbols are not independent and alike. The entropy allows for the structure that was "
        f"found, but there may be more, so the rates may be too high. {CURE}"
    )
    return [ResultWarning(code, message)]


def _of_numbers(x: Floats, usable: Flags) -> list[ResultWarning]:
    """An input that never repeats has no entropy to lower. Its cells can still show structure."""
    step, frame = 2 - x.shape[1] % 2, loop_length(x)
    for start, most in ((start, most) for start in range(0, x.shape[1], step) for most in (16, 64)):
        if source := find_source(cells(x[:, start : start + step], most), usable, frame):
            message = (
                f"The inputs are not independent and alike: each depends on {source.context}. The "
                "rates cannot allow for that, so they are withheld. Give the symbols that were "
                "sent, before any rotation or spreading."
            )
            return [ResultWarning("structured_input", message, TOO_HIGH)]
    return []
