"""A recording of a simulator, driven by independent inputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.arrays import Flags, Floats, Indices, as_numbers
from capbound.core.channel import Channel
from capbound.core.dual import tilt
from capbound.core.link import ChannelWithMemory
from capbound.estimators.learning.pool import ROWS_PER_CALL
from capbound.recordings.rates.alignment import Aligned, align
from capbound.recordings.rates.recording import MAX_COLUMNS, Recording, as_matrix
from capbound.recordings.rates.symbols import Stream, as_bits, gray, is_gray
from capbound.recordings.sync.delay import find_delay

SHAPED = ("maxwell-boltzmann", "mb")
LENGTH, EDGE = 8192, 256  # of a block with memory, and what does not count at each end


def distribution(probabilities: Any, excess: Floats) -> Floats:
    """Uniform by default. Maxwell–Boltzmann is ∝ e^{−γ c}, for the least γ within the budget."""
    n = len(excess)
    name = "uniform" if probabilities is None else probabilities
    if isinstance(name, str):
        if name.lower().replace("_", "-") not in ("uniform", *SHAPED):
            raise ValueError(f"probabilities must be uniform, {SHAPED[0]} or numbers, not {name!r}")
        return np.full(n, 1 / n) if name.lower() == "uniform" else tilt(np.zeros(n), excess)
    p = as_numbers(probabilities, "probabilities").ravel()
    if len(p) != n:
        raise ValueError(f"there are {len(p)} probabilities for {n} inputs")
    if np.iscomplexobj(p) or not (p >= 0).all() or abs(p.sum() - 1) > 1e-3:
        raise ValueError(
            f"probabilities must not be negative, and must sum to 1, not to {p.sum():.6g}"
        )
    return p / p.sum()


def simulate(
    channel: Channel | ChannelWithMemory, p: Floats, symbols: int, rng: np.random.Generator
) -> tuple[Indices, Floats, Flags | None]:
    """The inputs' indices, the outputs, and with memory the rows clear of a block's ends."""
    if isinstance(channel, Channel):
        sent = rng.choice(len(p), symbols, p=p)
        calls = np.array_split(sent, -(-symbols // ROWS_PER_CALL))
        return sent, np.vstack([channel.sample(channel.inputs[part], rng) for part in calls]), None
    sent = rng.choice(len(p), (-(-symbols // LENGTH), LENGTH), p=p)
    y = channel.sample(channel.inputs[sent], rng)
    inside = np.abs(np.arange(LENGTH) - LENGTH / 2) < LENGTH / 2 - EDGE
    return sent.ravel(), y.reshape(sent.size, -1), np.tile(inside, len(sent))


def input_bits(inputs: Floats, labels: Any) -> Flags | None:
    if labels is None:
        return None
    bits = gray(inputs / np.abs(inputs).max()) if is_gray(labels) else as_bits(labels)
    if len(bits) != len(inputs) or len(np.unique(bits, axis=0)) < len(bits):
        raise ValueError(
            f"labels must be 'gray', or distinct bits for each of the {len(inputs)} inputs"
        )
    return bits


def aligned_simulation(
    inputs: Floats,
    p: Floats,
    bits: Flags | None,
    sent: Indices,
    y: Floats,
    counted: Flags | None,
    ahead: int,
) -> Aligned:
    """Align a simulation as a recording is, but with the probabilities known.

    With no lag in sight, the lag is 0.
    """
    used = p > 0
    centred = inputs[used] - p @ inputs
    points = (centred / (np.sqrt(p[used] @ (centred**2).mean(axis=1)) or 1)).astype(np.float32)
    sent, log_p = (used.cumsum() - 1)[sent], np.log(p[used])
    labels = None if bits is None else bits[used]
    stream = Stream(slice(0, points.shape[1]), sent, points, log_p, labels)
    outputs = as_matrix([y], "the output")[:, None]
    if outputs.shape[2] > MAX_COLUMNS:
        raise ValueError(
            f"a symbol has {outputs.shape[2]} real outputs, and the limit is {MAX_COLUMNS}"
        )
    recording = Recording(points[sent], outputs, [], counted)
    lag = None if counted is None else find_delay(recording.x, outputs)
    data = align(recording, [stream], -log_p[sent], lag or 0, None if counted is None else ahead)
    return replace(data, entropy=float(-p[used] @ log_p))
