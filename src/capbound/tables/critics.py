"""The critic for one fold of a table: a network, or with few rows a linear discriminant.

Any critic keeps `lower` honest, so the choice is only one of tightness. It is made on validation
rows, which the fold's own rows are not among.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.learning.pool import Pool
from capbound.learning.session import Session
from capbound.mixture.classifier import train_classifier
from capbound.mixture.scores import Scorer
from capbound.tables.discriminant import choose_discriminant
from capbound.tables.settings import Table

MANY_COLUMNS = 8  # beyond this, a second network reads the discriminant's axes alone


class Critic(NamedTuple):
    scorer: Scorer
    unconverged_gap: float  # what training still seemed to miss, in nats
    finite_sample_bias: float  # what a fit on so few rows loses


def best_critic(
    session: Session, inputs: Floats, labels: Indices, y: Floats, settings: Table
) -> Critic:
    n = len(inputs)
    validating = (
        shuffled_places(labels, session.rng) < settings.validation * np.bincount(labels)[labels]
    )

    def pools(values: Floats) -> list[Pool]:
        return [Pool.from_rows(values[rows], labels[rows], n) for rows in (~validating, validating)]

    training, validation = pools(y)
    networks = [train_classifier(session, inputs, training, validation, settings)]
    if y.shape[1] == 1:
        return Critic(*networks[0], 0.0)

    recipe, finite_sample_bias = choose_discriminant(
        y, labels, shuffled_places(labels, session.rng)
    )
    linear = recipe.fit(y[~validating], labels[~validating])
    if y.shape[1] > MANY_COLUMNS:
        fitting, checking = pools(linear.project(y))
        reduced, unconverged_gap = train_classifier(session, inputs, fitting, checking, settings)
        scorer = replace(reduced, features=lambda rows: reduced.features(linear.project(rows)))
        networks.append(networks[0]._replace(scorer=scorer, unconverged_gap=unconverged_gap))

    def terms(scorer: Scorer) -> Floats:
        return np.concatenate(
            [part.log_ratios(np.full(n, 1 / n)) for part in scorer.scores(validation)]
        )

    # A network has picked its best round on these rows, so it has to win clearly.
    weights, baseline = 1 / (n * validation.counts[validation.labels]), terms(linear.scorer())
    leads = [terms(network.scorer) - baseline for network in networks]
    margins = [weights @ lead - np.linalg.norm(weights * (lead - weights @ lead)) for lead in leads]
    if max(margins) > 0:
        return Critic(*networks[int(np.argmax(margins))], finite_sample_bias)
    # The networks' gap includes the lead of nearest neighbours, who may beat this critic too.
    unconverged_gap = min(
        network.unconverged_gap + float(weights @ lead)
        for network, lead in zip(networks, leads, strict=True)
    )
    return Critic(recipe.fit(y, labels).scorer(), unconverged_gap, finite_sample_bias)


def shuffled_places(labels: Indices, rng: np.random.Generator) -> Indices:
    """A random place 0, 1, 2, … for each row within its group."""
    order, counts = np.lexsort((rng.random(len(labels)), labels)), np.bincount(labels)
    places = np.empty(len(labels), int)
    places[order] = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return places
