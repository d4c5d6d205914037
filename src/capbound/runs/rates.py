"""One rate: of a recording, of a file that holds one, or of a simulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.record import ResultWarning
from capbound.core.result import Report
from capbound.files.limits import OVERSAMPLING
from capbound.files.reader import blaming, read_columns
from capbound.learning.coupling import coupled_rows
from capbound.learning.repeatability import own_generator
from capbound.params.entries import RecordingEntry
from capbound.params.reader import Params
from capbound.rates.alignment import Aligned, align
from capbound.rates.recording import Recording
from capbound.rates.result import Rate
from capbound.rates.settings import Receiver
from capbound.rates.simulation import aligned_simulation, distribution, input_bits, simulate
from capbound.rates.symbols import find_streams, is_gray, with_labels
from capbound.sync.delay import find_delay


def rate_of_file(
    params: Params, entry: RecordingEntry, seed: int, report: Report | None = None
) -> Rate:
    named = [] if len(entry.labels) == 1 and is_gray(entry.labels[0]) else entry.labels
    with blaming(entry.file):
        columns = read_columns(entry, named, oversampling=OVERSAMPLING)
        groups = (entry.input, entry.output, named)
        x, y, bits = ([array for _, array in columns.named(names)] for names in groups)
        labels = np.column_stack(bits) if named else next(iter(entry.labels), None)
        recording, notes = Recording.from_columns(x, y), columns.notes
        del columns, x, y
        found = rate_of_recording(params, recording, labels, entry.memory, seed, report)
    record = entry.model_dump() | found.parameters
    found = replace(found, notes=notes + found.notes, parameters=record)
    return found.in_bits() if entry.bits else found


def rate_of_recording(
    params: Params,
    recording: Recording,
    labels: Any,
    memory: int | str,
    seed: int,
    report: Report | None = None,
) -> Rate:
    settings, span = params.section(Receiver, "receiver"), _span(memory)
    streams, self_information = find_streams(recording.x)
    streams = streams if labels is None else with_labels(streams, labels)
    lag = find_delay(recording.x, recording.y)
    if lag is None:
        raise ValueError(
            "there is no lag at which the output matches the input. Check that they are of the "
            "same run, that the clocks agree, and that any large frequency offset is removed"
        )
    ahead = settings.max_memory if span is None else span
    data = align(recording, streams, self_information, lag, ahead)
    return _rates(params, data, span, seed, report)


def rate_of_channel(
    params: Params,
    channel: Channel | ChannelWithMemory,
    probabilities: Any,
    labels: Any,
    memory: int | str,
    seed: int,
    report: Report | None = None,
) -> Rate:
    from capbound.learning.session import open_session

    settings, span = params.section(Receiver, "receiver"), _span(memory)
    excess = channel.excess() if isinstance(channel, Channel) else channel.excess
    p, warnings = distribution(probabilities, excess), list[ResultWarning]()
    bits = input_bits(channel.inputs, labels)
    with open_session(seed, "cpu") as session:
        channel = channel.called_through(session.outside)
        notes = own_generator(channel)
        if isinstance(channel, Channel):
            tested = settings.symbols // 8 if channel.tried else settings.symbols  # under a cap
            warnings, span = coupled_rows(channel, tested, session.rng), 0
        sent, y, counted = simulate(channel, p, settings.symbols, session.rng)
    ahead = settings.max_memory if span is None else span
    data = aligned_simulation(channel.inputs, p, bits, sent, y, counted, ahead)
    found = _rates(params, data, span, seed, report)
    if p @ excess > 1e-6 * np.abs(excess).max():
        message = (
            f"This input's mean cost is {p @ excess:.3g} over the budget, so its rate may exceed "
            "the capacity. Use the probabilities maxwell-boltzmann, or scale the inputs down."
        )
        warnings.append(ResultWarning("over_budget", message))
    record = found.parameters | {"probabilities": p.tolist()}
    return replace(
        found, warnings=warnings + found.warnings, notes=found.notes + notes, parameters=record
    )


def _rates(
    params: Params, data: Aligned, span: int | None, seed: int, report: Report | None
) -> Rate:
    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.learning.session import open_session
    from capbound.rates.estimator import rates

    settings = params.section(Receiver, "receiver")
    with open_session(seed, "cpu", report) as session:
        found = rates(session, data, span, settings)
    record = {"symbols": int(data.usable.sum()), "receiver": settings.model_dump()}
    notes = found.notes
    if params.run.device != "cpu":
        notes = [*notes, "A rate always runs on the CPU, whatever `device` says."]
    return replace(found, notes=notes, seed=seed, parameters=record)


def _span(memory: int | str) -> int | None:
    if memory == "auto":
        return None
    if isinstance(memory, bool) or not str(memory).isdecimal() or int(memory) > 512:
        raise ValueError(f"memory must be auto or a number of symbols up to 512, not {memory!r}")
    return int(memory)
