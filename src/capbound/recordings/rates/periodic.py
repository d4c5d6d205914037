"""A gain that repeats with a period, as that of OFDM subcarriers in one column does.

The constants were chosen on the captures of benchmarks/captures.py.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy import fft

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.linear import pieces, regress, window, with_constant
from capbound.recordings.rates.symbols import Stream

MAX_PERIOD, PERIOD_ROWS = 8192, 2**17  # longer periods against the time of the search
MIN_REPEATS = 12  # of a period, with different symbols
MIN_SHARE = 0.05  # of the error's power that the period has to explain
MIN_FAR = 0.35  # of that, beyond a quarter of the rows; a true period has 9/16
SIGMAS = 8  # of chance, over thousands of periods: fewer find false ones
SPAN = 3  # of the steady model whose errors are searched
PRIOR_ROWS = 50  # the weight of the common noise variance in each place's own


def find_period(x: Floats, y: Floats, frame: int | None) -> int | None:
    """The shortest period over which the error of a steady model follows the input.

    Args:
        x, y: A row for each symbol.
        frame: The length of the input's own period, which would pass for one of the gain.
    """
    rows = np.arange(min(len(x), frame or PERIOD_ROWS, PERIOD_ROWS))
    x, y = x[rows], y[rows]
    features = with_constant(window(x, rows, -SPAN, SPAN))
    period = _period_of(x, y[:, :2] - features @ regress(features, y[:, :2]))
    if period is None:
        return None
    # The strong echoes alone may have a shorter period than all of them.
    longer = _period_of(x, (y - through_gains(x, y, period))[:, :2])
    return longer if longer and longer % period == 0 else period


def _period_of(x: Floats, errors: Floats) -> int | None:
    count = len(x)
    most = min(MAX_PERIOD, count // MIN_REPEATS)
    products = (errors[:, :, None] * x[:, None, :4]).reshape(count, -1)
    spectra = fft.rfft(products - products.mean(axis=0), fft.next_fast_len(2 * count, True), axis=0)
    echo = fft.irfft((np.abs(spectra) ** 2).sum(axis=1))[:count]
    if most < 2 or not echo[0]:
        return None
    periods = np.arange(2, most + 1)
    shares = np.array([2 * n * echo[n::n].sum() for n in periods]) / (count * echo[0])
    shares[shares < SIGMAS * np.sqrt(2 * periods) / count] = 0
    # A gain that only wanders is alike at the first few multiples, and not at the far ones.
    far = np.array([2 * n * echo[n * -(-count // (4 * n)) :: n].sum() for n in periods])
    shares[far / (count * echo[0]) < MIN_FAR * shares] = 0
    if shares.max() * x[:, :4].shape[1] <= MIN_SHARE:
        return None
    index = int((shares > 0.9 * shares.max()).argmax())
    while index + 1 < len(shares) and shares[index + 1] > shares[index]:
        index += 1  # a smooth gain nearly repeats at the neighbouring periods too
    return int(periods[index])


def carries_data(sent: Indices, period: int) -> Flags:
    """Flag the rows that are neither at a pilot's place nor at an unused carrier's."""
    places = sent[: min(len(sent) // period, 1024) * period].reshape(-1, period).T
    distinct = np.array([len(pd.unique(place)) for place in places])
    return np.resize(distinct > (2 if np.median(distinct) > 2 else 1), len(sent))


class Gains:
    """y ≈ x · gains[row % period], by least squares, with the gains' own noise taken out."""

    def __init__(self, x: Floats, y: Floats, rows: Indices, period: int) -> None:
        self.period, self.is_complex = period, x.shape[1] % 2 == y.shape[1] % 2 == 0
        a, b, places = self.streams(x[rows]), self.streams(y[rows]), rows % period
        own, cross = (self._sums(places, a[:, :, None].conj() * z[:, None]) for z in (a, b))
        counts = np.bincount(places, minlength=period)
        inverse = np.linalg.inv(own + 1e-3 * np.eye(a.shape[1]))
        self.gains = inverse @ cross
        squares = self._sums(places, np.abs(b - (a[:, None] @ self.gains[places])[:, 0]) ** 2)
        freedom = (counts - a.shape[1]).clip(0)[:, None]
        common = squares.sum(axis=0) / freedom.sum() + 1e-7
        self.noise = (squares + PRIOR_ROWS * common) / (freedom + PRIOR_ROWS)
        if counts.min() > a.shape[1]:
            self._smooth(common * inverse.diagonal(0, 1, 2).real.mean(axis=0)[:, None])

    def _smooth(self, variance: Floats) -> None:
        """Smooth the gain over the places, where it is the transform of a few echoes and the rest
        is noise.
        """
        echoes = fft.fft(self.gains, axis=0, norm="ortho")
        sizes = np.abs(echoes) ** 2 / variance
        is_clear = sizes > np.log(self.period) + 2
        if not is_clear.all() and sizes[~is_clear].mean() < 1.2:
            smooth = fft.ifft(echoes * is_clear, axis=0, norm="ortho")
            self.gains = smooth if self.is_complex else smooth.real

    def streams(self, columns: Floats) -> NDArray[Any]:
        return np.ascontiguousarray(columns, float).view(complex if self.is_complex else float)

    def expected(self, x: Floats, rows: Indices) -> Floats:
        """The outputs, as real columns."""
        z = (self.streams(x[rows])[:, None] @ self.gains[rows % self.period])[:, 0]
        return np.ascontiguousarray(z).view(float).astype(np.float32)

    def _sums(self, places: Indices, values: NDArray[Any]) -> NDArray[Any]:
        sums = np.zeros((self.period, *values.shape[1:]), values.dtype)
        np.add.at(sums, places, values)
        return sums


def through_gains(x: Floats, y: Floats, period: int) -> Floats:
    """The output that each row would have without noise, for gains that are fitted to all rows."""
    rows = np.arange(len(x))
    gains = Gains(x, y, rows[:PERIOD_ROWS], period)
    return np.vstack([gains.expected(x, part) for part in pieces(rows)])


def periodic_metric(
    stream: Stream, x: Floats, y: Floats, gains: Gains, decisions: bool
) -> Callable[[Indices], torch.Tensor]:
    """A Gaussian metric at each place. Other streams are noise, unless they are already decided."""
    width = 2 if gains.is_complex else 1
    first, last = stream.columns.start // width, stream.columns.stop // width
    known = first if decisions else 0
    others = np.delete(gains.gains, np.s_[0 if decisions else first : last], axis=1)
    noise = gains.noise[:, :, None] * np.eye(gains.noise.shape[1])
    covariance = noise + width * others.conj().swapaxes(1, 2) @ others
    whiten = np.linalg.cholesky(np.linalg.inv(covariance)) * np.sqrt(width / 2)
    own, points = gains.gains[:, first:last] @ whiten, gains.streams(stream.points)

    def logits(rows: Indices) -> torch.Tensor:
        places = rows % gains.period
        decided = gains.streams(x[rows])[:, None, :known] @ gains.gains[places, :known]
        seen = (gains.streams(y[rows])[:, None] - decided) @ whiten[places]
        distances = (np.abs(seen - points @ own[places]) ** 2).sum(axis=2)
        return torch.as_tensor(
            stream.log_p - (distances - distances.min(axis=1, keepdims=True))
        ).float()

    return logits
