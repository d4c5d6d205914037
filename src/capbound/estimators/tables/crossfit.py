"""Method `mixture` on a fixed table: every row is scored, by a critic that never saw it."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.columns import Residuals
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import block_divergences, summarise
from capbound.estimators.learning.pool import BLOCKS, Pool
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.distribution import fit_distribution
from capbound.estimators.tables.critics import best_critic, shuffled_places
from capbound.estimators.tables.errors import Terms, rate_of_rows
from capbound.estimators.tables.rare import cautious_distribution, joined_critic, rare_inputs
from capbound.estimators.tables.settings import Table


def crossfit(
    session: Session, inputs: Floats, labels: Indices, y: Floats, excess: Floats, settings: Table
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
    """
    n, folds, counts = len(inputs), settings.folds, np.bincount(labels)
    y = Residuals(y)(y)  # fitted without the labels
    place = shuffled_places(labels, session.rng)
    per_fold = int(np.clip(counts.min() // folds, 1, max(BLOCKS // folds, 1)))
    block = (place + labels) % (folds * per_fold)

    def pool(rows: Indices) -> Pool:
        return Pool.from_rows(y[rows], labels[rows], n)

    rare, slack = rare_inputs(counts), settings.slack / np.sqrt(len(y) / n)
    divergences, terms, distributions, gaps, biases = [], [], [], [], []
    frequencies, observed_terms = counts / len(y), []
    for fold in range(folds):
        side = session.aside(f"fold {fold + 1} of {folds}")
        seen = np.flatnonzero(block % folds != fold)
        if rare.any():
            scorer, gap, bias = joined_critic(side, inputs, labels[seen], y[seen], rare, settings)
            p = cautious_distribution(side, scorer, pool(seen), excess, slack, rare)
        else:
            scorer, gap, bias = best_critic(side, inputs, labels[seen], y[seen], settings)
            p = fit_distribution(side, scorer, pool(seen), excess, slack)
        held_out = [pool(np.flatnonzero(block == b)) for b in range(fold, folds * per_fold, folds)]
        moments = [scorer.moments(rows, p) for rows in held_out]
        terms += [Terms.of(scorer, rows, p) for rows in held_out]
        observed_terms += [Terms.of(scorer, rows, frequencies) for rows in held_out]
        divergences.append(block_divergences(moments))
        distributions.append(p)
        gaps.append(gap)
        biases.append(bias)

    p, gap, bias = np.mean(distributions, axis=0), float(np.median(gaps)), float(np.mean(biases))
    rates = np.array([each.rate for each in terms])
    result = summarise("mixture", inputs, excess, np.vstack(divergences), p, rates, bias)
    lower, observed = rate_of_rows(terms, p), rate_of_rows(observed_terms, frequencies)
    assert result.interval is not None
    interval = lower.low, result.interval[1]
    result = replace(result, lower=lower.value, lower_se=lower.se, interval=interval)
    result = replace(result, observed=observed.value, observed_se=observed.se)
    warnings = checks.critic_not_converged(gap, "Raise table.max_steps, or measure more rows.")
    warnings += checks.saturation(p, float(np.mean(rates)), "measure more of them.")
    warnings += checks.few_samples(result.largest_se, "Measure more rows for each input.")
    return replace(result, warnings=warnings)
