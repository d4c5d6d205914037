"""A trained critic's verdict on a pool, from which log f_j/q follows for any mixture q.

With s(y, x_j) the critic's score and q = Σ p_k f_k,

    T_j(y) = s(y, x_j) − log Σ_k p_k e^{s(y, x_k)}   estimates   log f_j(y)/q(y).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.learning.evaluation import Moments
from capbound.learning.pool import Pool
from capbound.learning.session import array, tensor

ROWS = 2048  # scored at a time, so that the activations stay in the cache
FLOOR = -30.0  # on a score below its row's best; it limits the pull of one wild row


@dataclass(frozen=True, eq=False)
class Scores:
    odds: Tensor  # e^{s(y, x_k)} up to a factor per row, shape (rows, inputs)
    own: Floats  # the log of that at the row's own input
    labels: Indices
    weights: Floats  # 1 / the size of the row's group

    def log_ratios(self, p: Floats) -> Floats:
        """T_j(y) for each row y and its own input j."""
        return self.own - np.log(array(self.odds @ tensor(p)))

    def rate(self, p: Floats) -> float:
        """These rows' share of Σ p_j E_j T_j, which is achievable whatever the critic is."""
        return float((p[self.labels] * self.weights) @ self.log_ratios(p))

    def moments(self, p: Floats) -> Moments:
        """These rows' share of E_j T_j and of E_q e^{T_j}."""
        mixed = array(self.odds @ tensor(p))
        terms = self.weights * (self.own - np.log(mixed))
        mean = np.bincount(self.labels, terms, len(p)).astype(float)
        return Moments(mean, array(tensor(p[self.labels] * self.weights / mixed) @ self.odds))

    def transition_matrix(self) -> Floats:
        """The channel as the critic sees it, with these rows for its output alphabet."""
        W = array(self.odds / self.odds.sum(1, keepdim=True)).T * self.weights
        return W / W.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Scorer:
    """s(y, x_j) = ⟨features(y), keys_j⟩: a trained critic, on outputs as they come."""

    features: Callable[[Floats], Tensor]
    keys: Callable[[], Tensor]  # a row for each input

    @torch.no_grad()
    def scores(self, pool: Pool, rows: int = ROWS) -> Iterator[Scores]:
        """The pool's scores, `rows` at a time. A pool with fewer inputs has the first ones."""
        keys, every_label = self.keys()[: len(pool.counts)].T, pool.labels
        for start in range(0, len(pool.y), rows):
            labels = every_label[start : start + rows]
            s = self.features(pool.y[start : start + rows]) @ keys
            s = s.sub_(s.amax(1, keepdim=True)).clamp_(min=FLOOR)
            own = array(s.gather(1, torch.as_tensor(labels)[:, None])[:, 0])
            yield Scores(s.exp_(), own, labels, 1 / pool.counts[labels])

    def moments(self, pool: Pool, p: Floats) -> Moments:
        return Moments(*np.sum([part.moments(p) for part in self.scores(pool)], axis=0))
