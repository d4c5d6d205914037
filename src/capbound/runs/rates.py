"""One rate: of a recording, of a file that holds one, or of a simulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound import _environment as environment
from capbound.core.channel import Channel
from capbound.core.link import ChannelWithMemory
from capbound.core.phases import Phase, Report
from capbound.core.record import ResultWarning
from capbound.estimators.learning.coupling import coupled_rows, own_generator
from capbound.estimators.learning.settings import Receiver
from capbound.files.limits import OVERSAMPLING
from capbound.files.reader import blaming, read_columns
from capbound.files.traces import Arrays, is_untyped, read_side
from capbound.params.entries import Known, RecordingEntry
from capbound.params.reader import Params
from capbound.recordings.rates.alignment import Aligned
from capbound.recordings.rates.capture import in_step
from capbound.recordings.rates.diagnosis import match_lost
from capbound.recordings.rates.recording import Traces
from capbound.recordings.rates.result import Rate
from capbound.recordings.rates.simulation import (
    aligned_simulation,
    distribution,
    input_bits,
    simulate,
)
from capbound.recordings.rates.symbols import is_gray

DATA_AIDED = "The synchronisation uses the sent symbols, for every rate here."


def rate_of_file(
    params: Params, entry: RecordingEntry, seed: int, report: Report | None = None
) -> Rate:
    named = [] if len(entry.labels) == 1 and is_gray(entry.labels[0]) else entry.labels
    x, y, bits, notes = _two_files(entry, named) if entry.sent else _one_file(entry, named)
    with blaming(" and ".join(map(str, entry.files))):
        labels = np.column_stack(bits) if named else next(iter(entry.labels), None)
        traces = Traces.from_columns(x, y)
        del x, y
        found = rate_of_recording(params, traces, labels, entry, seed, report)
    record = entry.model_dump() | found.parameters
    found = replace(found, notes=notes + found.notes, parameters=record)
    return found.in_bits() if entry.bits else found


def _one_file(entry: RecordingEntry, bits: list[str]) -> tuple[Arrays, Arrays, Arrays, list[str]]:
    with blaming(entry.file):
        columns = read_columns(entry, bits, oversampling=OVERSAMPLING)
    groups = (entry.input, entry.output, bits)
    x, y, labels = ([array for _, array in columns.named(names)] for names in groups)
    return x, y, labels, columns.notes


def _two_files(entry: RecordingEntry, bits: list[str]) -> tuple[Arrays, Arrays, Arrays, list[str]]:
    """Read both sides of a recording.

    A lone `dtype` is for the file that does not give its type.
    """
    sides = []
    for index, (path, side) in enumerate(zip(entry.files, ("input", "output"), strict=True)):
        choice = {"file": str(path), "input": [], "output": [], side: getattr(entry, side) or ["*"]}
        with blaming(str(path)):
            is_typed = len(entry.dtype) == 2 or (entry.dtype and is_untyped(path))
            dtype = entry.dtype[index % len(entry.dtype)] if is_typed else None
            sides.append(read_side(entry.model_copy(update=choice), dtype, [] if index else bits))
    (x, labels, notes), (y, _, more) = sides
    return x, y, labels, notes + more


def rate_of_recording(
    params: Params,
    traces: Traces,
    labels: Any,
    known: Known,
    seed: int,
    report: Report | None = None,
) -> Rate:
    settings, span = params.section(Receiver, "receiver"), span_of(known.memory)
    ahead = settings.max_memory if span is None else span
    if report:
        report(Phase("synchronising"), 0, 1)
    data = in_step(traces, labels, ahead, known.samples_per_symbol, known.period)
    found = _rates(params, data, span, seed, report)
    warnings = found.warnings + match_lost(found.rate or 0, found.rate_se or 0)
    return replace(found, warnings=warnings, notes=[*found.notes, DATA_AIDED]).without_refuted()


def rate_of_channel(
    params: Params,
    channel: Channel | ChannelWithMemory,
    probabilities: Any,
    labels: Any,
    memory: int | str,
    seed: int,
    report: Report | None = None,
) -> Rate:
    from capbound.estimators.learning.session import open_session

    settings, span = params.section(Receiver, "receiver"), span_of(memory)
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
    ).without_refuted()


def _rates(
    params: Params, data: Aligned, span: int | None, seed: int, report: Report | None
) -> Rate:
    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session
    from capbound.recordings.rates.codebook import codebook_rates
    from capbound.recordings.rates.estimator import rates

    settings = params.section(Receiver, "receiver")
    with open_session(seed, "cpu", report) as session:
        found = (rates if data.streams else codebook_rates)(session, data, span, settings)
    record = {"symbols": int(data.usable.sum()), "receiver": settings.model_dump()}
    notes = found.notes
    if params.run.device != "cpu":
        notes = [*notes, "A rate always runs on the CPU, whatever `device` says."]
    found = replace(
        found,
        samples_per_symbol=float(data.timing.ratio),
        frequency_offset=float(data.timing.frequency),
    )
    found = replace(found, warnings=data.warnings + found.warnings)
    return replace(found, notes=notes, seed=seed, parameters=record, environment=environment("cpu"))


def span_of(memory: int | str) -> int | None:
    if memory == "auto":
        return None
    if isinstance(memory, bool) or not str(memory).isdecimal() or int(memory) > 512:
        raise ValueError(f"memory must be auto or a number of symbols up to 512, not {memory!r}")
    return int(memory)
