"""Bring a recording into step: the delay, the phase, and the best sample of each symbol."""

from dataclasses import dataclass, replace

import numpy as np

from capbound.core.arrays import Flags, Floats
from capbound.core.windows import regress, spread_out, with_constant
from capbound.rates.phase import remove_drift
from capbound.rates.recording import MIN_ROWS, Recording
from capbound.rates.symbols import Stream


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


def align(
    recording: Recording,
    streams: list[Stream],
    self_information: Floats,
    lag: int,
    ahead: int | None,
) -> Aligned:
    """`lag` is in symbols. `ahead` is how far the receiver reads; None leaves the phase alone."""
    count = min(len(recording.x) + min(lag, 0), len(recording.y) - max(lag, 0))
    if count < MIN_ROWS // 2:
        raise ValueError(f"there are too few rows: at the delay of {lag:,}, only {count:,} overlap")
    sent = slice(max(-lag, 0), max(-lag, 0) + count)
    x, y = recording.x[sent], recording.y[max(lag, 0) :][:count]
    drift = [] if ahead is None else remove_drift(x, y, ahead)
    rows = spread_out(np.arange(count), 20_000)
    fits = [_explained(x[rows], y[rows, sample]) for sample in range(y.shape[1])]
    sample = int(np.argmax([share for share, _ in fits]))
    delay = lag * y.shape[1] + sample
    when = "late" if delay > 0 else "early"
    notes = [f"The output is {when}: its delay is {delay:,} rows."] if delay else []
    usable = np.ones(count, bool) if recording.counted is None else recording.counted[sent].copy()
    return Aligned(
        x,
        y.reshape(count, -1),
        y[:, sample],
        [replace(stream, sent=stream.sent[sent]) for stream in streams],
        self_information[sent],
        float(self_information.mean(dtype=float)),
        usable,
        delay,
        [*recording.notes, *notes, *drift, *_orientation(*fits[sample], turned=not drift)],
    )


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
