"""The rates of an aligned recording. Each row is scored by receivers that never saw its stretch."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import pieces
from capbound.core.phases import Phase, evaluating
from capbound.core.record import ResultWarning
from capbound.estimators.learning.checks import few_samples
from capbound.estimators.learning.evaluation import Estimate
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.learning.settings import Receiver
from capbound.recordings.rates import receivers
from capbound.recordings.rates.alignment import Aligned
from capbound.recordings.rates.diagnosis import at_its_limit, structure_left, unsteady
from capbound.recordings.rates.metrics import View
from capbound.recordings.rates.patterns import is_patterned, shortest_frame
from capbound.recordings.rates.periodic import Gains, periodic_metric
from capbound.recordings.rates.receivers import NETWORK_SPAN, Fitted, Logits, TrainingSet, log_q
from capbound.recordings.rates.result import Rate
from capbound.recordings.rates.symbols import Stream

NEAR_ENTROPY = 0.05  # nats; no receiver could gain more on a rate that is this close
SHOWN = 2000  # points of the constellation


def rates(session: Session, data: Aligned, span: int | None, settings: Receiver) -> Rate:
    """R = H(X) + Σ over the streams of E ln q(x_t | what is read), for each receiver q.

    The recording is cut into stretches. The even ones are scored by receivers that were fitted to
    the odd ones, and the other way round. The spread over stretches gives the standard error.

    Args:
        data: The recording, in step.
        span: How many symbols the receiver reads on each side, or None to find it.
    """
    limit = settings.max_memory if span is None else span
    patterned = limit > 0 and is_patterned(data.x, data.streams, limit, NETWORK_SPAN)
    if frame := shortest_frame(data.streams):
        # A short frame cannot tell more taps apart than it has symbols.
        limit = min(limit, frame // (8 * data.x.shape[1]))
        settings = settings.model_copy(update={"max_memory": limit})
        span = span and limit
    stretches = np.array_split(np.flatnonzero(data.usable).astype(np.int32), settings.stretches)
    entropies = np.array([data.self_information[rows].mean(dtype=float) for rows in stretches])
    terms: dict[str, Floats] = defaultdict(entropies.copy)  # each stretch's H(X) + Σ E log q
    found: list[dict[str, Fitted]] = []
    for fold in range(2):
        rows = training_rows(stretches[1 - fold :: 2], limit, settings.training_rows)
        for stream in data.streams:
            task = TrainingSet(
                session.aside(Phase(f"half {fold + 1} of 2")), stream, rows, patterned, settings
            )
            found.append(_fit(task, data, span))
            for index in range(fold, len(stretches), 2):
                for name, fitted in found[-1].items():
                    logits = _in_context(fitted.logits, stream, decisions=name == "rate")
                    mean = _mean_log_q(logits, stream, stretches[index], name == "gmi")
                    terms[name][index] += mean
                task.session.report(evaluating(), index // 2 + 1, len(stretches) // 2)

    entropy = data.entropy
    means = {name: Estimate.of(values, entropy).value for name, values in terms.items()}
    rate = Estimate.of(terms["rate"], entropy)
    bias = sum(fitted["rate"].finite_sample_bias for fitted in found) / 2
    bits = sum(stream.bits.shape[1] for stream in data.streams if stream.bits is not None)
    read = max(fitted["rate"].span for fitted in found)
    notes = (
        [f"The receiver's filter reads {read} symbol{'s' * (read > 1)} on each side."]
        if read
        else []
    )
    if patterned and not (data.warnings or any(stream.source for stream in data.streams)):
        notes.append(
            "The input is not random: it repeats, or follows from its neighbours. The receiver was "
            "kept from learning that, so the rates are those of random data."
        )
    growth = max(fitted["rate"].growth for fitted in found)
    warnings = uneven(terms["rate"], stretches)
    # A long echo spoils the first and the last stretch too, and that is no gap.
    if rate.value < entropy - NEAR_ENTROPY and not uneven(terms["rate"][1:-1], stretches[1:-1]):
        warnings = structure_left(data, read, frame) or at_its_limit(growth, read) or warnings
    return Rate(
        rate=rate.value,
        rate_se=rate.se,
        interval=(rate.low, min(rate.high + bias, entropy)),
        memoryless=means["memoryless"],
        gaussian=means["gaussian"],
        gmi=means.get("gmi"),
        ngmi=1 - (entropy - means["gmi"]) / (bits * np.log(2).item()) if bits else None,
        entropy=entropy,
        delay=data.delay,
        warnings=warnings or few_samples(rate.se, "Record more symbols."),
        notes=[*data.notes, *notes],
        constellation=_constellation(data.streams[0], found[0], stretches[0::2]),
    )


def _fit(task: TrainingSet, data: Aligned, span: int | None) -> dict[str, Fitted]:
    gaussian, simple = receivers.memoryless(task, data.x, data.single)
    known = simple.logits
    if data.period:
        gains = Gains(data.x, data.single, task.rows, data.period)
        alone, known = (
            periodic_metric(task.stream, data.x, data.single, gains, d) for d in (False, True)
        )
        simple = simple._replace(logits=task.best(simple.logits, alone))
    fitted = {"gaussian": gaussian, "memoryless": simple}
    for name in ("rate", "gmi")[: 1 + (task.stream.bits is not None)]:
        view = View(data.x, data.y, task.stream.columns, decisions=name == "rate")
        nothing_more = span == 0 and data.y.shape == data.single.shape and len(data.streams) == 1
        least = known if name == "rate" else simple.logits
        fitted[name] = simple if nothing_more else receivers.with_memory(task, view, span, least)
    return fitted


def _in_context(logits: Logits, stream: Stream, decisions: bool) -> Logits:
    """Add each symbol's own prior to the logits.

    Only a receiver with decisions knows the earlier symbols.
    """
    if stream.source is None or (stream.source.context.reads_symbols and not decisions):
        return logits
    return lambda rows: logits(rows) + tensor(stream.log_ratios(rows))


def training_rows(stretches: Sequence[Indices], span: int, most: int) -> Indices:
    """The middles of the stretches, so that no window reaches a row that is scored."""
    gap = min(span, len(stretches[0]) // 4)
    kept = min(len(stretches[-1]) - 2 * gap, most // len(stretches))
    return np.concatenate([rows[gap : gap + kept] for rows in stretches])


@torch.no_grad()
def _mean_log_q(logits: Logits, stream: Stream, rows: Indices, bitwise: bool) -> float:
    """Return the mean of ln q at the sent symbol, or of Σ_i ln q(b_i | y) over its bits."""
    total = 0.0
    for part in pieces(rows):
        values, sent = log_q(logits, part), torch.as_tensor(stream.sent[part], dtype=torch.int64)
        if bitwise and stream.bits is not None:
            bits, q = tensor(stream.bits * 1.0), values.exp()
            total += torch.where(bits[sent] > 0, q @ bits, q @ (1 - bits)).log().sum().item()
        else:
            total += values.gather(1, sent[:, None]).sum().item()
    return total / len(rows)


def uneven(rates: Floats, stretches: Sequence[Indices]) -> list[ResultWarning]:
    """Warn if some stretches carry far less than others, as after a lost sample."""
    typical = float(np.quantile(rates, 0.75))
    jitter = float(np.median(np.abs(rates[2:] - rates[:-2])))
    poor = np.flatnonzero(rates < typical - max(0.4 * typical, 6 * jitter, 0.05))
    steepest = np.abs(rates[2:] - rates[:-2]).max()  # a drift lowers the rate only by degrees
    if not len(poor) or steepest < 0.5 * (typical - rates.min()):
        return []
    return unsteady(
        f"{len(poor)} of {len(rates)} stretches carry far less than the others' "
        f"{max(typical, 0):.3f} nats, the first near symbol {stretches[poor[0]][0] + 1:,}"
    )


def _constellation(
    stream: Stream, fitted: dict[str, Fitted], stretches: Sequence[Indices]
) -> dict[str, list[Any]]:
    rows = np.concatenate([part[: SHOWN // len(stretches)] for part in stretches])
    before, after = (fitted[name].estimates(rows) for name in ("gaussian", "rate"))
    points = {"sent": stream.points, "before": before, "after": after}
    return {name: values[:, :2].astype(float).round(3).tolist() for name, values in points.items()}
