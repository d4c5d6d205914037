"""A trained critic's verdict on a pool, from which log f_j/q follows for any mixture q.

With s(y, x_j) the critic's score and q = Σ p_k f_k,

    T_j(y) = s(y, x_j) − log Σ_k p_k e^{s(y, x_k)}   estimates   log f_j(y)/q(y).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from capbound.core.arrays import Floats, Indices
from capbound.estimators.learning.evaluation import Moments
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import array, tensor

ROWS, VALUES = 2048, 2**18  # scored at a time, so that the activations stay in the cache
FLOOR = -30.0  # on a score below its row's best; it limits the pull of one wild row


@dataclass(frozen=True, eq=False)
class Odds:
    odds: Tensor  # e^{s(y, x_k)} up to a factor per row, shape (rows, inputs)
    own: Floats  # the log of that at the row's own input
    labels: Indices
    weights: Floats  # the row's share of its group

    def log_ratios(self, p: Floats) -> Floats:
        """T_j(y) for each row y and its own input j."""
        return self.own - np.log(array(self.odds @ tensor(p)))

    def rate(self, p: Floats) -> float:
        """Return these rows' share of Σ p_j E_j T_j, which is achievable whatever the critic is."""
        return float((p[self.labels] * self.weights) @ self.log_ratios(p))

    def moments(self, p: Floats) -> Moments:
        """Return these rows' share of E_j T_j and of E_q e^{T_j}."""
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
    """s(y, x_j) = ⟨features(y), keys_j⟩: a trained critic, on outputs as they come.

    The scores of `start`, if any, are added, times `weight()`.
    """

    features: Callable[[Floats], Tensor]
    keys: Callable[[], Tensor]  # a row for each input
    start: "Scorer | None" = None
    weight: Callable[[], Tensor | float] = lambda: 1.0

    def frozen(self) -> Callable[[Floats], Tensor]:
        """y ↦ s, with shape (rows, inputs), for the keys as they are now."""
        keys, start = self.keys().T, None if self.start is None else self.start.frozen()

        def at(y: Floats) -> Tensor:
            s = self.features(y) @ keys
            return s if start is None else s + self.weight() * below_best(start(y), FLOOR)

        return at

    def quickest_order(self, y: Floats) -> Indices | slice:
        return slice(None) if self.start is None else self.start.quickest_order(y)

    @torch.no_grad()
    def scores(
        self, pool: Pool, rows: int | None = None, order: Indices | slice = slice(None)
    ) -> Iterator[Odds]:
        """The pool's scores, `rows` at a time. A pool with fewer inputs has the first ones."""
        at, y, every_label, n = self.frozen(), pool.y[order], pool.labels[order], len(pool.counts)
        weights = pool.repeats[order] / pool.counts[every_label]
        rows = rows or min(ROWS, max(VALUES // n, 256))
        for start in range(0, len(pool.y), rows):
            labels = every_label[start : start + rows]
            s = below_best(at(y[start : start + rows])[:, :n], FLOOR)
            own = array(s.gather(1, torch.tensor(labels)[:, None])[:, 0])
            yield Odds(s.exp_(), own, labels, weights[start : start + rows])

    def moments(self, pool: Pool, p: Floats) -> Moments:
        parts = self.scores(pool, order=self.quickest_order(pool.y))
        return Moments(*np.sum([part.moments(p) for part in parts], axis=0))

    def uniform_terms(self, pool: Pool) -> Floats:
        """T_j(y) at each row, for a uniform input: critics are compared by its mean."""
        uniform = np.full(len(pool.counts), 1 / len(pool.counts))
        order, terms = self.quickest_order(pool.y), np.empty(len(pool.y))
        parts = self.scores(pool, order=order)
        terms[order] = np.concatenate([part.log_ratios(uniform) for part in parts])
        return terms


def linear_scorer(
    features: Callable[[Floats], Tensor], centres: Floats, axes: Floats, temperature: float = 1.0
) -> Scorer:
    """s(y, x_j) = −temperature · ‖features(y) @ axes − centres_j‖²/2, up to a term in y alone."""
    keys = temperature * np.column_stack([-(centres**2).sum(axis=1) / 2, centres @ axes.T])
    return Scorer(lambda y: pad(features(y), (1, 0), value=1.0), tensor(keys).clone)


def below_best(s: Tensor, floor: float) -> Tensor:
    """Each row less its largest value, in place."""
    return s.sub_(s.amax(1, keepdim=True)).clamp_(min=floor)
