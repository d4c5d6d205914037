"""Small captures, and what is left of them once they are in step. No receiver is trained."""

import numpy as np

from benchmarks import recordings as sim
from benchmarks.instruments import waveform
from capbound.core.linear import regress, window, with_constant
from capbound.recordings.rates.capture import in_step
from capbound.recordings.rates.recording import Traces

N = 8192
SIGMA = 0.1  # of each part of the noise: 17 dB


def aligned(x, y, ratio=None, period=None):
    return in_step(Traces.from_columns([np.asarray(x)], [y]), None, 64, ratio, period)


def loss_db(data):
    """Of a short least-squares filter, against the noise alone."""
    rows = np.arange(500, len(data.x) - 20)
    features = with_constant(window(data.y, rows, -8, 8))
    error = (data.x[rows] - features @ regress(features, data.x[rows])).var()
    return 10 * np.log10((1 / error - 1) ** -1 / (2 * SIGMA**2))


def capture(x, rng, ratio, frequency=0.0, first=0.0, turns=1, spread=0):
    times = first + np.arange(int(turns * len(x) * ratio)) / ratio
    z = waveform(x, times, 0.25, spread) * np.exp(2j * np.pi * frequency * times) * (times >= 0)
    return z + sim.noise(rng, len(z), SIGMA * np.sqrt(ratio))
