"""Follow a slowly drifting phase, from symbols that the receiver has already decided.

A tracker that saw x_t would hand the receiver part of the answer. So the phase at a row comes from
earlier rows alone.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from capbound.core.arrays import Floats
from capbound.core.linear import pieces, regress, window, with_constant

TIME_CONSTANTS = (8, 16, 32, 64, 128, 256, 1024, 4096)  # in symbols
SPAN = 3  # of the model that gives each output's expected phase
FIRST_ROWS, TUNING_ROWS = 400, 30_000  # for a first model, and for the time constant
MIN_GAIN = 0.004  # the share of the error's power that tracking has to remove


def trailing_phase(products: NDArray[Any], time_constant: float, lag: int) -> NDArray[Any]:
    """e^{jθ} of a fading mean of the products that are at least `lag` rows old."""
    poles = np.array([1, 1 / time_constant - 1], np.float32)
    mean = lfilter(np.ones(1, np.float32), poles, products[: len(products) - lag], axis=0)
    unknown = np.ones((lag, *mean.shape[1:]), mean.dtype)
    return np.concatenate([unknown, (mean + 1e-20) / np.abs(mean + 1e-20)])


def best_time_constant(
    seen: NDArray[Any], expected: NDArray[Any], lag: int, baseline: float
) -> int | None:
    """The time constant, in symbols, with the least error, if that is clearly under `baseline`."""
    products = (seen * expected.conj()).sum(axis=1)
    errors = {}
    for each in TIME_CONSTANTS:
        turned = seen * trailing_phase(products, each, lag)[:, None].conj()
        errors[each] = float(np.mean(np.abs(turned - expected)[2 * lag :] ** 2))
    best = min(errors, key=errors.__getitem__)
    return best if errors[best] < (1 - MIN_GAIN) * baseline else None


def remove_drift(x: Floats, y: Floats, lag: int) -> list[str]:
    """Turn each complex stream of y (symbols, samples, columns) in place, and say what was found.

    `lag` is how far ahead the receiver reads the output.
    """
    notes = []
    can_track = y.shape[2] % 2 == 0 and len(y) > 4 * (lag + SPAN)
    streams = y.view(np.complex64) if can_track else y[..., :0]
    for index in range(streams.shape[2]):
        if swing := _track(x, streams[..., index], lag + SPAN + 1):
            which = f" of output {index + 1}" if streams.shape[2] > 1 else ""
            notes.append(f"The phase{which} drifts over {swing:.2g} rad, and was tracked.")
    return notes


def _track(x: Floats, y: NDArray[Any], lag: int) -> float | None:
    rows = np.arange(min(len(y), TUNING_ROWS))
    features, seen = with_constant(window(x, rows, -SPAN, SPAN)), y[rows]
    still = float(np.mean(np.abs(seen - features @ regress(features, seen))[2 * lag :] ** 2))
    # A model of the first rows shows the phase everywhere, and that gives a better model.
    weights = regress(features[:FIRST_ROWS], seen[:FIRST_ROWS])
    for _ in range(2):
        products = (seen * (features @ weights).conj()).sum(axis=1)
        smooth = np.convolve(products, np.ones(65), "same") - products
        weights = regress(features, seen * np.exp(-1j * np.angle(smooth))[:, None])
    phase = np.unwrap(np.angle(smooth))
    slope = (phase[-1] - phase[0]) / len(rows)  # a frequency offset, which a mean would lag behind
    turning = np.exp(-1j * slope * rows)[:, None]
    time_constant = best_time_constant(seen * turning, features @ weights, lag, still)
    if time_constant is None:
        return None
    products = np.empty(len(y), np.complex64)
    for part in pieces(np.arange(len(y))):
        y[part] *= np.exp(-1j * slope * part)[:, None]
        expected = with_constant(window(x, part, -SPAN, SPAN)) @ weights
        products[part] = (y[part] * expected.conj()).sum(axis=1)
    turn = trailing_phase(products, time_constant, lag)
    y *= turn.conj()[:, None]
    every = np.arange(lag, len(y), 16)
    return float(np.ptp(np.unwrap(np.angle(turn[every])) + slope * every))
