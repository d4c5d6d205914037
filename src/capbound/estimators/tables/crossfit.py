"""Method `mixture` on a fixed table: every row is scored, by a critic that never saw it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import entr, stdtrit

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.coordinates import Logarithms, Residuals
from capbound.core.phases import Phase
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import TAIL, Estimate, block_divergences, summarise
from capbound.estimators.learning.pool import BLOCKS, Pool, Tally
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.classifier import Trained
from capbound.estimators.mixture.distribution import fit_distribution
from capbound.estimators.mixture.scores import Scorer
from capbound.estimators.tables.critics import best_critic, shuffled_places
from capbound.estimators.tables.rare import cautious_distribution, joined_critic, rare_inputs
from capbound.estimators.tables.settings import Table

# ---- A table's rows, dealt out to the folds of cross-fitting. Counted rows are dealt as counts

TRAINING_VALUES = 2**21  # of counted outputs, for one critic. All of them are evaluated.


@dataclass(frozen=True, eq=False)
class Dealt:
    """A table's rows, each with a turn from which its fold and its block follow.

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


# ---- The sampling error of a table's rate, from its rows
#
# A small group leaves only five blocks, whose spread is itself uncertain by a third.

UNSEEN = 2.0  # nats: how far off each input's next row may be; chosen as rare.py's constants were


class Terms(NamedTuple):
    """p_j T_j(y) at each row of one block."""

    values: Floats
    labels: Indices
    weights: Floats  # 1 / the rows that the block has of that input
    repeats: Indices

    @classmethod
    def of(cls, scorer: Scorer, pool: Pool, p: Floats) -> "Terms":
        ratios = np.concatenate([part.log_ratios(p) for part in scorer.scores(pool)])
        labels = pool.labels
        return cls(p[labels] * ratios, labels, 1 / pool.counts[labels], pool.repeats)

    @property
    def rate(self) -> float:
        return float(self.weights * self.repeats @ self.values)


def rate_of_rows(blocks: Sequence[Terms], p: Floats, tail: float = TAIL) -> Estimate:
    """Return the rate in nats, with the error of a sum of independent means at Welch's (1947)
    degrees of freedom.
    """
    values, labels, weights, repeats = map(np.concatenate, zip(*blocks, strict=True))
    counts = np.bincount(labels, repeats)
    deviations = values - (np.bincount(labels, repeats * values) / counts)[labels]
    squares = np.bincount(labels, repeats * (weights * deviations / len(blocks)) ** 2)
    variances = squares * counts / (counts - 1) + (UNSEEN * p / counts) ** 2
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    rate = float(np.clip(np.mean([each.rate for each in blocks]), 0, entr(p).sum()))
    error = float(np.sqrt(variances.sum()))
    half = float(stdtrit(freedom, 1 - tail)) * error
    return Estimate(rate, error, max(rate - half, 0.0), rate + half)


# ---- Cross-fitting

COMMON_TAIL = 0.8 * TAIL  # for the rate without the rare inputs, which seldom help; not tuned


class Fold(NamedTuple):
    critic: Trained
    p: Floats
    held_out: list[Pool]  # in blocks


def crossfit(
    session: Session,
    inputs: Floats,
    labels: Indices,
    y: Floats,
    excess: Floats,
    settings: Table,
    counts: Indices | None = None,
) -> Result:
    """Method `mixture`, with the critic and p of each fold fitted to the other folds.

    Each fold has its own p. Divergence is convex and rate concave, so the folds' mean divergences
    and mean rate hold for their mean p as well. `observed` is the same rate for the inputs'
    frequencies in place of p.

    Args:
        inputs: The distinct inputs, (N, d_in).
        labels: Each row's index into `inputs`. Each input needs a row for every fold.
        y: Each row's output, (rows, d_out).
        excess: c(x) − P at each input.
        counts: How often each row occurred, if not once. The rows are then sorted by input.
    """
    y = Logarithms(y)(y)  # both maps are fitted without the labels
    y, rare = Residuals(y)(y), rare_inputs(np.bincount(labels, counts).astype(int))
    # The common inputs are dealt first, so that they fare as they would with no rare ones.
    is_common = ~rare[labels]
    own = (np.cumsum(~rare) - 1)[labels[is_common]]
    own_turns = deal(
        own, None if counts is None else counts[is_common], settings.folds, session.rng
    )
    table = Dealt(inputs[~rare], own, y[is_common], own_turns, settings)
    over_budget = max(excess[~rare].min(), 0.0)  # if only a rare input meets it
    common = [_fit(session, table, k, excess[~rare] - over_budget) for k in range(settings.folds)]
    if not rare.any():
        return _result(table, common, excess)

    turns = deal(labels, counts, settings.folds, session.rng)
    turns[is_common] = own_turns
    table = Dealt(inputs, labels, y, turns, settings)
    folds = [_join(session, table, k, common[k].critic, rare, excess) for k in range(len(common))]
    result = _result(table, folds, excess)
    if over_budget:
        return result
    # Rare inputs widen the interval, and must not make it start lower. Two rates share the tail.
    assert result.interval is not None
    assert result.lower is not None
    low = max(_rate(common, COMMON_TAIL).low, _rate(folds, TAIL - COMMON_TAIL).low)
    return replace(result, interval=(min(low, result.lower), result.interval[1]))


def _fit(session: Session, table: Dealt, fold: int, excess: Floats) -> Fold:
    side = session.aside(Phase(f"fold {fold + 1} of {table.settings.folds}"))
    critic = table.critic(side, fold)
    p = fit_distribution(side, critic.scorer, table.seen(fold), excess, table.slack)
    return Fold(critic, p, table.held_out(fold))


def _join(
    session: Session, table: Dealt, fold: int, common: Trained, rare: Flags, excess: Floats
) -> Fold:
    side = session.aside(Phase(f"rare inputs, fold {fold + 1} of {table.settings.folds}"))
    seen = table.seen(fold)
    critic = joined_critic(common, table.critic(side, fold).scorer, rare, seen.counts)
    p = cautious_distribution(side, critic.scorer, seen, excess, table.slack, rare)
    return Fold(critic, p, table.held_out(fold))


def _terms(folds: list[Fold]) -> list[Terms]:
    return [Terms.of(critic.scorer, rows, p) for critic, p, blocks in folds for rows in blocks]


def _rate(folds: list[Fold], tail: float = TAIL) -> Estimate:
    return rate_of_rows(_terms(folds), np.mean([fold.p for fold in folds], axis=0), tail)


def _result(table: Dealt, folds: list[Fold], excess: Floats) -> Result:
    moments = ([critic.scorer.moments(rows, p) for rows in blocks] for critic, p, blocks in folds)
    divergences, terms = np.vstack([*map(block_divergences, moments)]), _terms(folds)
    p, rates = np.mean([fold.p for fold in folds], axis=0), np.array([t.rate for t in terms])
    gap = float(np.median([fold.critic.unconverged_gap for fold in folds]))
    bias = float(np.mean([fold.critic.finite_sample_bias for fold in folds]))
    result = summarise("mixture", table.inputs, excess, divergences, p, rates, bias)
    frequencies = table.sizes / table.sizes.sum()
    lower, observed = rate_of_rows(terms, p), _rate([f._replace(p=frequencies) for f in folds])
    assert result.interval is not None
    interval = lower.low, result.interval[1]
    result = replace(result, lower=lower.value, lower_se=lower.se, interval=interval)
    result = replace(result, observed=observed.value, observed_se=observed.se)
    warnings = checks.critic_not_converged(gap, "Raise table.max_steps, or measure more rows.")
    warnings += checks.saturation(p, float(np.mean(rates)), "measure more of them.")
    warnings += checks.few_samples(result.largest_se, "Measure more rows for each input.")
    return replace(result, warnings=warnings)
