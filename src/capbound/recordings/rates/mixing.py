"""Follow a gain, or a mixing of the streams, that drifts slowly.

As for the phase, the gain at a row comes from earlier rows alone. The constants were chosen on the
captures of benchmarks/captures.py.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from capbound.core.arrays import Floats
from capbound.core.linear import PIECE, regress, window, with_constant

Array = NDArray[Any]

SPAN = 8  # of the model that gives each output's expected value
MODEL_ROWS, MAX_BLOCKS, MIN_BLOCK = 4096, 8192, 16  # short blocks track better, and take longer
TIME_CONSTANTS = (4, 8, 16, 32, 64, 128, 256)  # in blocks
MAX_STREAMS = 4  # the work grows as their cube
MIN_SIZE = 0.2  # of the usual gain; under that the signal is lost, and its noise must not be raised
MIN_GAIN = 0.02  # of the error's power in the signal's band: the share that tracking must remove


class Drift(NamedTuple):
    gains: Array  # a matrix for each block, from the expected outputs to the real ones
    block: int


def find_drift(x: Floats, y: Floats, lag: int) -> Drift | None:
    """Return the drift of the gain, or None if nothing drifts or only the phases do.

    `y` has the axes (symbols, samples, columns), and a receiver reads it `lag` rows ahead.
    """
    z = _streams(y)
    if z.shape[2] > MAX_STREAMS or len(z) < 4 * (lag + SPAN) + 2000:
        return None
    block = max(MIN_BLOCK, 2 ** int(np.ceil(np.log2(len(z) / MAX_BLOCKS))))
    rows = np.arange(min(MODEL_ROWS, len(z) // 4))
    features = with_constant(window(x, rows, -SPAN, SPAN))
    weights = regress(features, y[rows].reshape(len(rows), -1))
    # The first model shows how the gain changes along its own rows, and that gives a better one.
    cross, own, _ = _sums(x[: len(rows) + SPAN], y[: len(rows)], weights, MIN_BLOCK)
    local = _solve(*(uniform_filter1d(part, 33, axis=0) for part in (own, cross)))
    steady = y[rows]
    undo_drift(steady, Drift(local, MIN_BLOCK))
    weights = regress(features, steady.reshape(len(rows), -1))

    cross, own, power = _sums(x, y, weights, block)
    wait = -(-(lag + SPAN + 1) // block) + 1
    fixed = _solve(own.sum(axis=0), cross.sum(axis=0))

    def error(gains: Array) -> float:
        """Σ |y − expected · gains|², once the tracker has started."""
        terms = (gains.conj() * (own @ gains - 2 * cross)).real.sum(axis=(-2, -1))
        return float((power + terms)[2 * wait :].sum())

    trials = [_trailing(own, cross, each, wait) for each in TIME_CONSTANTS]
    best, still = min(trials, key=error), error(fixed)
    sizes = np.linalg.norm(best[2 * wait :], axis=(1, 2))
    if np.quantile(sizes, 0.01) < MIN_SIZE * np.quantile(sizes, 0.9):
        return None
    if np.iscomplexobj(z):
        turns = np.exp(1j * np.angle(best.diagonal(0, 1, 2)))[:, None]
        turned = _solve(own.sum(axis=0), (cross * turns.conj()).sum(axis=0))
        still = min(still, error(turned * turns))
    return Drift(best, block) if error(best) < (1 - MIN_GAIN / y.shape[1]) * still else None


def undo_drift(y: Floats, drift: Drift) -> None:
    """Undo the drift of y in place.

    A direction that has faded away is not raised back, since it holds only noise.
    """
    z, gains = _streams(y), drift.gains
    adjoint = gains.conj().swapaxes(1, 2)
    floor = 1e-3 * np.mean(np.abs(gains) ** 2) * np.eye(gains.shape[1]) + 1e-30
    inverse = (adjoint @ np.linalg.inv(gains @ adjoint + floor)).astype(z.dtype)
    for start in range(0, len(z), PIECE):
        blocks = np.arange(start, min(start + PIECE, len(z))) // drift.block
        z[start : start + PIECE] = (
            z[start : start + PIECE] @ inverse[blocks.clip(max=len(gains) - 1)]
        )


def _streams(y: Floats) -> Array:
    return y if y.shape[2] % 2 else y.view(np.complex64)


def _sums(x: Floats, y: Floats, weights: Floats, block: int) -> tuple[Array, Array, Floats]:
    """Return Σ expectedᴴ y, Σ expectedᴴ expected and Σ |y|² for each block."""
    parts, size = [], max(PIECE, block)
    for start in range(0, len(y) // block * block, size):
        rows = np.arange(start, min(start + size, len(y) // block * block))
        expected = with_constant(window(x, rows, -SPAN, SPAN)) @ weights.astype(np.float32)
        pair = expected.reshape(len(rows), *y.shape[1:]), y[rows]
        a, b = (_streams(each).reshape(len(rows) // block, block * y.shape[1], -1) for each in pair)
        adjoint = a.conj().swapaxes(1, 2)
        parts.append((adjoint @ b, adjoint @ a, (np.abs(b) ** 2).sum(axis=(1, 2))))
    cross, own, power = (np.concatenate(each) * np.float64(1) for each in zip(*parts, strict=True))
    return cross, own, power


def _solve(own: Array, cross: Array) -> Array:
    """A stream that the model does not explain keeps a gain of 1."""
    ridge = 1e-4 * (np.abs(own).max() + 1e-30) * np.eye(own.shape[-1])
    return np.linalg.solve(own + ridge, cross + ridge)


def _trailing(own: Array, cross: Array, time_constant: float, wait: int) -> Array:
    """Estimate the mixing from fading sums of the blocks that are at least `wait` old."""
    poles = [1, 1 / time_constant - 1]
    gains = _solve(*(lfilter([1], poles, part[:-wait], axis=0) for part in (own, cross)))
    return np.concatenate([np.broadcast_to(np.eye(own.shape[1]), (wait, *own.shape[1:])), gains])
