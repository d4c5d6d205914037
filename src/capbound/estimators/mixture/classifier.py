"""Train the critic to tell which input produced an output, until it stops improving.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.special import digamma
from torch import Tensor
from torch.nn.functional import cross_entropy

from capbound.core.arrays import Floats
from capbound.core.phases import Phase
from capbound.estimators.learning.networks import FactoredCritic, size_factor
from capbound.estimators.learning.pool import CHECK_ROWS, Pool
from capbound.estimators.learning.scaling import Scaler
from capbound.estimators.learning.session import Session, array
from capbound.estimators.learning.training import Adam, train, train_until_converged
from capbound.estimators.mixture.gaussians import MAX_COLUMNS
from capbound.estimators.mixture.scores import Scorer
from capbound.estimators.mixture.settings import Classifier

NEIGHBOUR_BIAS = 0.015  # on vectors, neighbours beat even the true law by this much
TRAINING = Phase("training the critic")
FULL_GROUP = 32  # validation rows: the least that a simulator's input has


class Trained(NamedTuple):
    scorer: Scorer
    unconverged_gap: float  # what the critic still seems to miss, in nats
    finite_sample_bias: float = 0.0  # what a fit on so few rows loses


def train_classifier(
    session: Session,
    inputs: Floats,
    pool: Pool,
    validation: Pool,
    settings: Classifier,
    start: Scorer | None = None,
) -> Trained:
    """Minimise the cross-entropy −E ln softmax_j s(y, x_j), under a uniform input.

    At the minimum, s(y, x_j) = ln f_j(y) up to a term in y. Training ends when the rate on the
    validation rows settles, and a nearest-neighbour estimate of it is no higher.

    Args:
        inputs: The x_j, with shape (N, d_in).
        pool, validation: Outputs of every input: to train on, and to stop by.
        start: Scores that are there already. The network learns what they leave, and their weight.
    """
    n, rng = len(inputs), session.rng
    scale = Scaler(pool.batch(max(CHECK_ROWS // n, 8), rng))
    validation = validation.at_most(max(4 * CHECK_ROWS // n, 32), rng)
    balanced = validation.at_most(min(validation.counts.min(), max(CHECK_ROWS // n, 512)), rng)
    scaled = array(scale(balanced.y)).reshape(n, balanced.counts[0], -1)
    neighbour_terms = neighbour_information(scaled * scale.bandwidth, rng).ravel()
    neighbour_terms -= NEIGHBOUR_BIAS if start is not None and len(scale.bandwidth) > 1 else 0
    # Where the output has several modes, its spread hides detail that the neighbours see.
    bandwidth = np.maximum(scale.bandwidth, np.exp(neighbour_terms.mean() / len(scale.bandwidth)))
    critic = FactoredCritic(inputs, bandwidth, settings)
    scorer = Scorer(lambda y: critic.g(scale(y)), critic.keys)
    if start is not None:
        critic.trust = trust = torch.nn.Parameter(torch.ones(()))
        scorer = replace(scorer, start=start, weight=lambda: trust)
    optimiser = Adam(critic, settings.learning_rate)
    size = max(size_factor(len(bandwidth)) * settings.batch // n, 1)
    labels, uniform = torch.arange(n).repeat_interleave(size), np.full(n, 1 / n)

    def loss(y: Floats) -> Tensor:
        if start is None:
            value = cross_entropy(critic(scale(y))[None], labels[None])
        else:
            value = cross_entropy(scorer.frozen()(y), labels)
        session.history.append(np.log(n) - value.item())
        return value

    def draw() -> Floats:
        return pool.batch(size, rng).reshape(n * size, -1)

    def neighbour_lead() -> float:
        lead = neighbour_terms - scorer.uniform_terms(balanced)
        return float(lead.mean() - 3 * lead.std() / np.sqrt(len(lead)))

    def run(steps: int) -> bool:
        return train(session, TRAINING, steps, draw, [(optimiser, loss)])

    def rate() -> float:
        """Return the rate of a uniform input on the validation rows, in nats.

        A group of few rows counts for less, or one outlier in it could undo all training.
        """
        weights = np.minimum(validation.counts, FULL_GROUP)
        return float(np.average(scorer.moments(validation, uniform).mean, weights=weights))

    limits = settings.steps, settings.max_steps, settings.tolerance
    twice = start is None or len(bandwidth) > MAX_COLUMNS
    unconverged_gap = train_until_converged(optimiser, run, rate, *limits, neighbour_lead, twice)
    return Trained(scorer, unconverged_gap)


# ---- A second opinion on the critic, from nearest neighbours: it has nothing to train

NEIGHBOURS = 3  # as in Ross (2014)
COLUMNS = 4  # trees are slow beyond this, and dropping a column can only lower the estimate


def neighbour_information(v: Floats, rng: np.random.Generator) -> Floats:
    """Each row's term of I(X; Y) for a uniform input, by Ross's estimator (PLoS ONE, 2014).

    `v` has shape (inputs, rows, columns), and the result (inputs, rows). Rows in a group's tail
    bias the estimate upward by about NEIGHBOURS / rows. Twice that is taken off, so that it errs
    low and a critic that stays below it is missing structure.
    """
    inputs, rows = v.shape[:2]
    if rows <= NEIGHBOURS:
        return np.zeros((inputs, rows))
    v = v[..., :COLUMNS]
    v = v + 1e-6 * rng.standard_normal(v.shape)  # breaks ties, and says nothing of the input
    radii = np.array([KDTree(group).query(group, NEIGHBOURS + 1)[0] for group in v])[..., -1]
    everyone = KDTree(v.reshape(inputs * rows, -1))
    within = everyone.query_ball_point(v, radii * (1 + 1e-9), return_length=True) - 1
    terms = digamma(inputs * rows) - digamma(rows) + digamma(NEIGHBOURS) - digamma(within)
    return terms - 2 * NEIGHBOURS / rows
