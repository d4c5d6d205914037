"""The critic for one fold of a table: a network, or with few rows a linear discriminant.

Any critic keeps `lower` honest, so the choice is only one of tightness. It is made on validation
rows, which the fold's own rows are not among.
"""

from dataclasses import replace

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session
from capbound.estimators.mixture.classifier import Trained, train_classifier
from capbound.estimators.tables.discriminant import choose_discriminant
from capbound.estimators.tables.settings import Table

MANY_COLUMNS = 8  # beyond this, a second network reads the discriminant's axes alone


def best_critic(
    session: Session, inputs: Floats, labels: Indices, y: Floats, settings: Table
) -> Trained:
    """Fit each kind of critic to these rows, and return the one with the best rate."""
    n, places = len(inputs), shuffled_places(labels, session.rng)
    validating = places < settings.validation * np.bincount(labels)[labels]

    def pools(values: Floats) -> list[Pool]:
        return [Pool.from_rows(values[rows], labels[rows], n) for rows in (~validating, validating)]

    training, validation = pools(y)
    networks = [train_classifier(session, inputs, training, validation, settings)]
    if y.shape[1] == 1:
        return networks[0]

    recipe, bias = choose_discriminant(session, y, labels, shuffled_places(labels, session.rng))
    linear = recipe.fit(y[~validating], labels[~validating])
    if y.shape[1] > MANY_COLUMNS:
        fitting, checking = pools(linear.project(y))
        trained = train_classifier(session, inputs, fitting, checking, settings)
        features = trained.scorer.features
        scorer = replace(trained.scorer, features=lambda rows: features(linear.project(rows)))
        networks.append(trained._replace(scorer=scorer))

    # A network has picked its best round on these rows, so it has to win clearly.
    weights = 1 / (n * validation.counts[validation.labels])
    baseline = linear.scorer().uniform_terms(validation)
    leads = [network.scorer.uniform_terms(validation) - baseline for network in networks]
    margins = [weights @ lead - np.linalg.norm(weights * (lead - weights @ lead)) for lead in leads]
    if max(margins) > 0:
        return networks[int(np.argmax(margins))]._replace(finite_sample_bias=bias)
    # The networks' gap includes the lead of nearest neighbours, who may beat this critic too.
    pairs = zip(networks, leads, strict=True)
    unconverged_gap = min(each.unconverged_gap + float(weights @ lead) for each, lead in pairs)
    return Trained(recipe.fit(y, labels).scorer(), unconverged_gap, bias)


def shuffled_places(labels: Indices, rng: np.random.Generator) -> Indices:
    """A random place 0, 1, 2, … for each row within its group."""
    order, counts = np.lexsort((rng.random(len(labels)), labels)), np.bincount(labels)
    places = np.empty(len(labels), int)
    places[order] = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return places
