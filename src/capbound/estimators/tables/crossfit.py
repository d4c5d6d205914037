"""Method `mixture` on a fixed table: every row is scored, by a critic that never saw it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Flags, Floats, Indices
from capbound.core.columns import Residuals
from capbound.core.decades import Logarithms
from capbound.core.phases import Phase
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import TAIL, Estimate, block_divergences, summarise
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.classifier import Trained
from capbound.estimators.mixture.distribution import fit_distribution
from capbound.estimators.tables.errors import Terms, rate_of_rows
from capbound.estimators.tables.folds import Dealt, deal
from capbound.estimators.tables.rare import cautious_distribution, joined_critic, rare_inputs
from capbound.estimators.tables.settings import Table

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
