"""Bring a recording into step: the delay, what drifts, and the best sample of each symbol."""

from dataclasses import dataclass, field, replace

import numpy as np

from capbound.core.arrays import Flags, Floats
from capbound.core.linear import regress, spread_out, with_constant
from capbound.core.record import ResultWarning
from capbound.recordings.rates import mixing
from capbound.recordings.rates.entropy import self_information as joint_information
from capbound.recordings.rates.patterns import shortest_frame
from capbound.recordings.rates.periodic import carries_data, find_period, through_gains
from capbound.recordings.rates.phase import remove_drift
from capbound.recordings.rates.recording import MIN_ROWS, Recording
from capbound.recordings.rates.symbols import Stream
from capbound.recordings.sync.timing import Timing

MIN_PERIODIC_TURN = 0.05  # cycles over the capture; a gain's other lines shift one by less


@dataclass(frozen=True, eq=False)
class Aligned:
    """Row t of each array belongs to symbol t."""

    x: Floats
    y: Floats  # all the samples of a symbol, side by side
    single: Floats  # the one sample that tells most about it
    streams: list[Stream]
    self_information: Floats  # −log P of the symbols
    entropy: float
    usable: Flags
    delay: int  # in rows of the output
    notes: list[str]
    timing: Timing
    period: int | None = None  # of the gain
    warnings: list[ResultWarning] = field(default_factory=list)


def align(
    recording: Recording,
    streams: list[Stream],
    self_information: Floats,
    lag: int,
    ahead: int | None,
    timing: Timing | None = None,
    period: int | None = None,
) -> Aligned:
    """Pair each symbol with its outputs at this lag, and undo what drifts.

    Args:
        lag: In symbols.
        ahead: How far the receiver reads; None leaves the phase and the gain alone.
        timing: What a synchroniser has already undone. With it, a periodic gain is looked for.
        period: Of the gain, if it is known.
    """
    count = min(len(recording.x) + min(lag, 0), len(recording.y) - max(lag, 0))
    if count < MIN_ROWS // 2:
        raise ValueError(f"there are too few rows: at the delay of {lag:,}, only {count:,} overlap")
    sent = slice(max(-lag, 0), max(-lag, 0) + count)
    x, y = recording.x[sent], recording.y[max(lag, 0) :][:count]
    streams = [replace(stream, sent=stream.sent[sent]) for stream in streams]
    usable = np.ones(count, bool) if recording.counted is None else recording.counted[sent].copy()
    entropy, information = float(self_information.mean(dtype=float)), self_information[sent]
    if timing and streams and y.shape[1] == 1:
        period = period or find_period(x, y[:, 0], shortest_frame(streams))
    elif period:
        raise ValueError("a period needs one sample for each symbol, and symbols that repeat")
    cause, notes = x, []
    if timing and period:
        cause, timing = through_gains(x, y[:, 0], period), _less_periodic(timing, period, count)
        notes.append(f"The gain has a period of {period} symbols.")
        usable &= np.logical_and.reduce([carries_data(stream.sent, period) for stream in streams])
        if not usable.all():
            streams, information = _of_data(streams, usable)
            entropy = float(information[usable].mean(dtype=float))
            notes.append(
                f"Pilots or unused places are left out: the rates are for the other "
                f"{usable.mean():.1%}."
            )
    drift = [] if ahead is None else _follow(cause, y, ahead, has_gain=timing is not None)
    rows = spread_out(np.arange(count), 20_000)
    fits = [_explained(x[rows], y[rows, sample]) for sample in range(y.shape[1])]
    sample = int(np.argmax([share for share, _ in fits]))
    timing = timing or Timing(1.0, lag)
    delay = round(timing.start + sample * timing.ratio / y.shape[1])
    when, plural = "late" if delay > 0 else "early", "s" if abs(delay) > 1 else ""
    notes += [f"The output is {when}: its delay is {delay:,} row{plural}."] if delay else []
    notes += drift + _orientation(*fits[sample], turned=not (drift or period or timing.frequency))
    single, y = y[:, sample], y.reshape(count, -1)
    notes = recording.notes + notes
    return Aligned(
        x, y, single, streams, information, entropy, usable, delay, notes, timing, period
    )


def _less_periodic(timing: Timing, period: int, count: int) -> Timing:
    """Take the carrier's whole turns in a period out of its frequency, since they belong to the
    gain.
    """
    turns = timing.frequency * period
    rest = (turns - round(turns)) / period
    return replace(timing, frequency=rest if abs(rest) * count > MIN_PERIODIC_TURN else 0.0)


def _of_data(streams: list[Stream], is_data: Flags) -> tuple[list[Stream], Floats]:
    """The streams with the probabilities of these rows, and the rows' self-information."""
    information = np.zeros(len(is_data), np.float32)
    information[is_data] = joint_information([stream.sent[is_data] for stream in streams])
    counts = (np.bincount(s.sent[is_data], minlength=len(s.points)) for s in streams)
    logs = (np.log(each.clip(1e-9) / is_data.sum()) for each in counts)
    return [replace(s, log_p=log_p) for s, log_p in zip(streams, logs, strict=True)], information


def _follow(x: Floats, y: Floats, ahead: int, has_gain: bool) -> list[str]:
    """Undo in place what drifts: the whole gain, unless it is only the phase."""
    drift = mixing.find_drift(x, y, ahead) if has_gain else None
    if drift is None:
        return remove_drift(x, y, ahead)
    mixing.undo_drift(y, drift)
    what = "mixing of the streams" if drift.gains.shape[1] > 1 else "gain"
    return [f"The {what} drifts, and was tracked."]


def _explained(x: Floats, y: Floats) -> tuple[float, Floats]:
    """The share of y's power that is linear in x, and that map."""
    weights = regress(with_constant(x), y)
    unexplained = (y - with_constant(x) @ weights).var(axis=0).sum()
    return float(1 - unexplained / (y.var(axis=0).sum() + 1e-12)), weights[:-1]


def _orientation(share: float, gain: Floats, turned: bool) -> list[str]:
    if gain.shape != (2, 2) or share < 0.05:
        return []
    if np.linalg.det(gain) < 0:
        return ["I and Q are swapped, or the output is conjugated."]
    degrees = np.degrees(np.arctan2(gain[0, 1] - gain[1, 0], np.trace(gain)))
    return [f"The output is turned by {degrees:.0f}°."] if turned and abs(degrees) >= 2 else []
