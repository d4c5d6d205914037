"""A table's rows, dealt out to the folds of cross-fitting. Counted rows are dealt as counts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from capbound.core.arrays import Flags, Floats, Indices
from capbound.estimators.learning.pool import BLOCKS, Pool, Tally
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.classifier import Trained
from capbound.estimators.tables.critics import best_critic, shuffled_places
from capbound.estimators.tables.settings import Table

TRAINING_VALUES = 2**21  # of counted outputs, for one critic. All of them are evaluated.


@dataclass(frozen=True, eq=False)
class Dealt:
    """Each row has a turn, from which its fold and its block follow.

    For counted rows, which are sorted by input, `turns` has a column for each turn, and says how
    many of each row got it.
    """

    inputs: Floats
    labels: Indices
    y: Floats
    turns: Indices
    settings: Table

    @cached_property
    def sizes(self) -> Indices:
        """The number of rows of each input."""
        repeats = None if self.turns.ndim == 1 else self.turns.sum(axis=1)
        return np.bincount(self.labels, repeats).astype(int)

    @property
    def slack(self) -> float:
        return self.settings.slack / np.sqrt(self.sizes.mean())

    def critic(self, session: Session, fold: int) -> Trained:
        if self.turns.ndim == 1:
            seen = self.turns % self.settings.folds != fold
            return best_critic(session, self.inputs, self.labels[seen], self.y[seen], self.settings)
        size = max(TRAINING_VALUES // (len(self.inputs) * max(self.y.shape[1], 8)), 256)
        pool = self.seen(fold).at_most(size, session.rng)
        return best_critic(session, self.inputs, pool.labels, pool.y, self.settings)

    def seen(self, fold: int) -> Pool:
        return self._pool(lambda turns: turns % self.settings.folds != fold)

    def held_out(self, fold: int) -> list[Pool]:
        folds = self.settings.folds
        blocks = min(folds * max(self.sizes.min() // folds, 1), _most_blocks(folds))
        return [self._pool(partial(_is_in, block, blocks)) for block in range(fold, blocks, folds)]

    def _pool(self, is_chosen: Callable[[Indices], Flags]) -> Pool:
        if self.turns.ndim == 1:
            rows = is_chosen(self.turns)
            return Pool.from_rows(self.y[rows], self.labels[rows], len(self.inputs))
        repeats = self.turns @ is_chosen(np.arange(self.turns.shape[1]))
        return Tally(self.y, np.bincount(self.labels, repeats).astype(int), self.labels, repeats)


def deal(labels: Indices, counts: Indices | None, folds: int, rng: np.random.Generator) -> Indices:
    """Return random `turns`, so that every block gets a row of every input."""
    if counts is None:
        return shuffled_places(labels, rng) + labels
    blocks, ends = _most_blocks(folds), counts.cumsum()
    turns, sizes = np.zeros((len(labels), blocks), int), np.bincount(labels, counts).astype(int)
    for start, size in zip(sizes.cumsum() - sizes, sizes, strict=True):
        # The first rows go round in turn, and the many others at random.
        places = start + rng.choice(size, min(size, 32 * blocks), replace=False)
        np.add.at(turns, (ends.searchsorted(places, "right"), np.arange(len(places)) % blocks), 1)
    return turns + rng.multinomial(counts - turns.sum(axis=1), np.full(blocks, 1 / blocks))


def _most_blocks(folds: int) -> int:
    return folds * max(BLOCKS // folds, 1)


def _is_in(block: int, blocks: int, turns: Indices) -> Flags:
    return turns % blocks == block
