"""Method `mixture` on a fixed table: every row is scored, by a critic that never saw it."""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.result import Result
from capbound.learning import caveats
from capbound.learning.evaluation import block_divergences, summarise
from capbound.learning.pool import BLOCKS, Pool
from capbound.learning.session import Session
from capbound.mixture.classifier import train_classifier
from capbound.mixture.distribution import fit_distribution
from capbound.tables.settings import Table


def crossfit(
    session: Session, inputs: Floats, labels: Indices, y: Floats, excess: Floats, settings: Table
) -> Result:
    """`labels` gives each row's index into `inputs`; each input needs a row for every fold.

    Each fold has its own p. Divergence is convex and rate concave, so the folds' mean divergences
    and mean rate hold for their mean p as well.
    """
    n, folds, counts = len(inputs), settings.folds, np.bincount(labels)
    place = shuffled_places(labels, session.rng)
    per_fold = int(np.clip(counts.min() // folds, 1, max(BLOCKS // folds, 1)))
    block = (place + labels) % (folds * per_fold)

    def pool(rows: Indices) -> Pool:
        return Pool.from_rows(y[rows], labels[rows], n)

    divergences, rates, distributions, shortfalls = [], [], [], []
    for fold in range(folds):
        side = session.aside(f"fold {fold + 1} of {folds}")
        seen = np.flatnonzero(block % folds != fold)
        validating = shuffled_places(labels[seen], side.rng) < (
            settings.validation * np.bincount(labels[seen])[labels[seen]]
        )
        scorer, shortfall = train_classifier(
            side, inputs, pool(seen[~validating]), pool(seen[validating]), settings
        )
        p = fit_distribution(side, scorer, pool(seen), excess, settings.slack / np.sqrt(len(y) / n))
        held_out = (np.flatnonzero(block == b) for b in range(fold, folds * per_fold, folds))
        moments = [scorer.moments(pool(rows), p) for rows in held_out]
        divergences.append(block_divergences(moments))
        rates += [p @ part.mean for part in moments]
        distributions.append(p)
        shortfalls.append(shortfall)

    p = np.mean(distributions, axis=0)
    result = summarise("mixture", inputs, excess, np.vstack(divergences), p, np.array(rates))
    warnings = [
        *caveats.critic(
            float(np.median(shortfalls)), "Raise table.max_steps, or measure more rows."
        ),
        *caveats.saturation(p, float(np.mean(rates)), "measure more of them."),
        *caveats.samples(result, "Measure more rows for each input."),
    ]
    return replace(result, warnings=warnings)


def shuffled_places(labels: Indices, rng: np.random.Generator) -> Indices:
    """A random place 0, 1, 2, … for each row within its group."""
    order, counts = np.lexsort((rng.random(len(labels)), labels)), np.bincount(labels)
    places = np.empty(len(labels), int)
    places[order] = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return places
