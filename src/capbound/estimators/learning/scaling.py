"""A one-to-one change of the output's coordinates, which leaves every divergence as it was.

This one is for critics, which bear any shape but need a gradient. A model of the density needs its
point masses kept apart and its Gaussian noise left Gaussian, so `continuous` and `memory` have
coordinates of their own.

The constants were chosen on the black boxes of benchmarks/zoo.py.
"""

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.coordinates import centre_and_spread, score_table
from capbound.core.linear import fisher_axes
from capbound.estimators.learning.session import array, tensor

KNOTS = np.linspace(-3, 3, 25)  # normal scores
LIMIT = 16.0  # on the soft-limited part, so that one wild output cannot rule a batch


class Scaler:
    """Maps outputs on any scale to uncorrelated columns of unit variance.

    Each column becomes the sum of its normal score, which spreads out values that span decades,
    and a soft-limited multiple of itself, which keeps the gaps between clusters. The columns are
    then turned so that the first ones tell the inputs apart best.
    """

    def __init__(self, y: Floats) -> None:
        """Fit the map to y, which has shape (inputs, rows, columns)."""
        rows = y.reshape(-1, y.shape[2])
        self.centre, self.spread = torch.as_tensor(np.transpose([*map(centre_and_spread, rows.T)]))
        columns = array(self._standardise(rows)).T
        self.tables = [_line_segments(*score_table(u, KNOTS, np.float32)) for u in columns]
        warped = array(self._warp(self._standardise(y)))
        total = np.atleast_2d(np.cov(warped.reshape(rows.shape), rowvar=False))
        turn = fisher_axes(warped.mean(axis=1), total, floor=1e-4)
        self.turn, self.shift = tensor(turn), tensor(warped.mean(axis=(0, 1)) @ turn)
        within = np.median((warped @ turn).std(axis=1), axis=0)
        # How many inputs each column could tell apart: the finest detail a critic needs.
        self.bandwidth = np.clip(1 / np.maximum(within, 1e-9), 1, len(y))

    def __call__(self, y: Floats | Tensor) -> Tensor:
        return self._warp(self._standardise(y)) @ self.turn - self.shift

    def _standardise(self, y: Floats | Tensor) -> Tensor:
        # In double precision: a signal may ride on a large offset.
        u = (torch.as_tensor(y, dtype=torch.float64) - self.centre) / self.spread
        return u.clamp(-1e6, 1e6).float()

    def _warp(self, u: Tensor) -> Tensor:
        scores = []
        for column, (knots, slopes, intercepts) in zip(u.unbind(-1), self.tables, strict=True):
            piece = torch.bucketize(column.detach().contiguous(), knots)
            scores.append(torch.addcmul(intercepts[piece], slopes[piece], column))
        return torch.stack(scores, -1) + u.sign() * (3 * torch.log1p(u.abs() / 3)).clamp(max=LIMIT)


def _line_segments(knots: Floats, scores: Floats) -> tuple[Tensor, Tensor, Tensor]:
    """The knots, slopes and intercepts of the lines that join the points, and stay flat beyond."""
    slopes = np.diff(scores) / np.diff(knots)
    intercepts = np.array([scores[0], *(scores[:-1] - slopes * knots[:-1]), scores[-1]])
    return tensor(knots), tensor(np.pad(slopes, 1)), tensor(intercepts)
