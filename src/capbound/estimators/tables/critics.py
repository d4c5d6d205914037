"""The critic for one fold of a table: a network, or with few rows a linear discriminant.

Any critic keeps `lower` honest, so the choice is only one of tightness. It is made on validation
rows, which the fold's own rows are not among.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import log_softmax, ndtri

from capbound.core.arrays import Floats, Indices
from capbound.core.coordinates import score_table
from capbound.core.linear import fisher_axes, group_moments
from capbound.core.phases import Phase
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.mixture.classifier import Trained, train_classifier
from capbound.estimators.mixture.scores import Scorer, linear_scorer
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


# ---- A linear discriminant with a shrunken covariance: the critic for many columns and few rows
#
# Cross-validation picks its shrinkage, rank and temperature, and the columns that it reads. What
# its fit loses is added to the upper end of the interval.

SHRINKAGES = (0.1, 0.6, 0.01, 0.3, 1.0)  # of the covariance to its diagonal, likeliest first
RANKS = (1, 2, 3, 5, 8, 16)  # the axes that are kept
TEMPERATURES = (1e-3, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0)  # factors on the scores
FOLDS = 4  # of the cross-validation that picks among these
CHOOSING_ROWS = 4000  # choose the recipe; any number fit it
KNOTS = ndtri((np.arange(64) + 0.5) / 64)  # normal scores, evenly spaced in probability


class Features:
    """The columns that the discriminant reads, each of about unit size.

    "plain" suits additive noise, "ranks" skewed or heavy-tailed outputs, and "squares" an input
    that sets the spread.
    """

    def __init__(self, kind: str, y: Floats) -> None:
        self.kind, self.tables = kind, [score_table(column, KNOTS) for column in y.T]
        self.centre, self.spread = y.mean(axis=0), np.where(np.ptp(y, axis=0), y.std(axis=0), 1)

    def __call__(self, y: Floats) -> Floats:
        if self.kind == "plain":
            return ((y - self.centre) / self.spread).clip(-8, 8)
        pairs = zip(y.T, self.tables, strict=True)
        z = np.column_stack([np.interp(column, *table) for column, table in pairs])
        return z if self.kind == "ranks" else np.hstack([z, z**2])


@dataclass(frozen=True, eq=False)
class Discriminant:
    view: Features
    axes: Floats  # from the view to Fisher's coordinates, in which the noise is white
    means: Floats  # of each input, in those
    temperature: float

    def project(self, y: Floats) -> Floats:
        return self.view(y) @ self.axes

    def scorer(self) -> Scorer:
        view = self.view
        return linear_scorer(lambda y: tensor(view(y)), self.means, self.axes, self.temperature)


@dataclass(frozen=True)
class Recipe:
    kind: str
    shrinkage: float
    rank: int
    temperature: float = 1.0

    def fit(self, y: Floats, labels: Indices) -> Discriminant:
        view = Features(self.kind, y)
        axes, means = fisher(view(y), labels, self.shrinkage)
        return Discriminant(view, axes[:, : self.rank], means[:, : self.rank], self.temperature)


def fisher(z: Floats, labels: Indices, shrinkage: float) -> tuple[Floats, Floats]:
    """The axes that whiten the noise, in falling order of what they tell, and the inputs' means."""
    ends = np.bincount(labels).cumsum()[:-1]
    means, covariance = group_moments(np.split(z[labels.argsort(kind="stable")], ends))
    variances = np.diag(covariance)
    # A variance of its own for each column is an estimate too, and is shrunk a little.
    target = np.diag(0.8 * variances + 0.2 * np.median(variances) + 1e-6)
    axes = fisher_axes(means, (1 - shrinkage) * covariance + shrinkage * target)[:, : max(RANKS)]
    return axes, means @ axes


def choose_discriminant(
    session: Session, y: Floats, labels: Indices, places: Indices
) -> tuple[Recipe, float]:
    """The best recipe by cross-validation, and about how many nats its fitting loses.

    `places` numbers the rows of each input at random. A fit of k parameters to n rows loses about
    k/2n on new rows (Akaike 1974).
    """
    n, rows = labels.max() + 1, len(y)
    few = places < max(CHOOSING_ROWS // n, 2 * FOLDS)
    y, labels, folds = y[few], labels[few], places[few] % FOLDS
    weights = 1 / (n * np.bincount(labels)[labels])
    ranks = sorted({min(rank, n - 1, y.shape[1]) for rank in RANKS})
    rates: dict[Recipe, float] = {}
    views = {kind: Features(kind, y)(y) for kind in ("plain", "ranks", "squares")}
    for step in session.steps(Phase("choosing a discriminant"), len(SHRINKAGES)):
        for (kind, z), fold in product(views.items(), range(FOLDS)):
            held, shrinkage = folds == fold, SHRINKAGES[step]
            axes, means = fisher(z[~held], labels[~held], shrinkage)
            coordinates, own = z[held] @ axes, (np.arange(held.sum()), labels[held])
            for rank in ranks:
                centres = means[:, :rank]
                scores = coordinates[:, :rank] @ centres.T - (centres**2).sum(axis=1) / 2
                recipe = Recipe(kind, shrinkage, rank)
                for temperature in TEMPERATURES:
                    key = replace(recipe, temperature=temperature)
                    rate = weights[held] @ log_softmax(temperature * scores, 1)[own]
                    rates[key] = rates.get(key, 0.0) + rate
    best = max(rates, key=rates.__getitem__)
    return best, best.rank * (y.shape[1] + n) / (2 * rows)
