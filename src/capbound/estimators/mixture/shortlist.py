"""Scores from a mixture of Gaussians for each input, at the cost of the near components alone.

Each component is lowered by its value at `CUT` deviations, and is zero from there on. So a
component that is left out would have added exactly nothing, and the score depends on y alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.estimators.learning.session import tensor
from capbound.estimators.mixture.scores import Scorer

CUT = 6.0  # deviations, where a Gaussian is e^{−18} of its peak
TILES = 48**2  # in all
ROWS = 256  # share a shortlist


class Tiles:
    """A table of the components that reach into each tile of the line or the plane."""

    def __init__(self, means: Floats, covariances: Floats) -> None:
        spans = CUT * np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        columns = means.shape[1]
        self.side = side = round(TILES ** (1 / columns))
        low = (means - spans).min(axis=0)
        step = ((means + spans).max(axis=0) - low) / side
        self.low, self.step = tensor(low), tensor(step)
        # In each component's own deviations: to a tile's centre, less the most to its corners.
        white = tensor(np.linalg.inv(np.linalg.cholesky(covariances)))
        corners = tensor(np.array([step, step * [1, -1][:columns]]).T / 2)
        slack, origins = (white @ corners).norm(dim=1).amax(1), white @ tensor(means)[..., None]
        centres = tensor(low + step * (np.array([*np.ndindex((side,) * columns)]) + 0.5))
        strips = (
            (CUT + slack) ** 2 > (white @ strip.T - origins).square().sum(1).T
            for strip in centres.split(64)
        )
        self.reached = torch.cat(list(strips)).cpu().numpy()

    def of(self, features: Tensor) -> Indices:
        """Each row's tile. A row outside them all, where every component is zero, has any."""
        u = features[:, 1 : 1 + len(self.low)]
        places = ((u - self.low) / self.step).clamp(0, self.side - 1).long().cpu().numpy()
        return places @ self.side ** np.arange(len(self.low))[::-1]

    def near(self, features: Tensor) -> Tensor:
        """The components that are not zero at every one of these rows, and a few more."""
        tiles = np.unique(self.of(features))
        return torch.as_tensor(np.flatnonzero(self.reached[tiles].any(axis=0)))


@dataclass(frozen=True, kw_only=True)
class MixtureScorer(Scorer):
    """A key is one component's, and the features start with (1, u) for the whitened output u."""

    owners: Tensor  # each key's input
    peaks: Tensor  # the most that each key scores
    tiles: Tiles | None  # None: every key is scored

    def quickest_order(self, y: Floats) -> Indices | slice:
        """Tile by tile, so that the rows that share a shortlist lie close together."""
        if self.tiles is None:
            return slice(None)
        return self.tiles.of(self.features(y)).argsort(kind="stable")

    def frozen(self) -> Callable[[Floats], Tensor]:
        keys, edges = self.keys(), (self.peaks - CUT**2 / 2).float().exp()[:, None]
        inputs, background = int(self.owners.max()) + 1, max(float(edges.median()), 1e-30)

        def densities(features: Tensor) -> Tensor:
            near = slice(None) if self.tiles is None else self.tiles.near(features)
            logs = (keys[near] @ features.T).float().clamp_(-60, 60)
            terms = logs.exp_().sub_(edges[near]).relu_()
            total = torch.full((inputs, len(features)), background / inputs)
            return total.index_add_(0, self.owners[near], terms).T

        return lambda y: torch.cat([*map(densities, self.features(y).split(ROWS))]).log_()
