"""Decoding metrics for one observation a symbol. Each gives logits (rows, symbols)."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.core.windows import regress, with_constant
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.mixture.classifier import train_classifier
from capbound.estimators.mixture.settings import Classifier
from capbound.recordings.rates.symbols import Stream, sums_by_code

Metric = Callable[[Floats], Tensor]

PRIOR_ROWS = 30  # the weight of the common covariance in each symbol's own
MAX_CLASSES = 128  # beyond this, the network is too slow to try
MIN_CHECKING_ROWS = 4  # of a symbol that the network learns
FLOOR = 1e-7  # on a variance, for an output without noise


def circular_gaussian(
    stream: Stream, x: Floats, y: Floats
) -> Callable[[Floats], tuple[Tensor, Floats]]:
    """The usual metric, e^{−|y − g x|²/σ²}, after one fitted gain, of x or of its conjugate.

    Returns a function that gives the logits, and y with the gain undone.
    """
    is_complex = x.shape[1] % 2 == 0 and y.shape[1] % 2 == 0

    def fit(signs: Floats) -> tuple[float, Floats, Floats]:
        if is_complex:  # a complex gain treats I and Q alike
            a, b = (np.ascontiguousarray(v, float).view(complex) for v in (x * signs, y))
            g = np.linalg.lstsq(np.c_[a, np.ones(len(a))], b)[0]
            real = np.kron(g[:-1].real, np.eye(2)) + np.kron(g[:-1].imag, [[0, 1], [-1, 0]])
            gain = signs[:, None] * real
            weights = np.vstack([gain, np.ascontiguousarray(g[-1]).view(float)])
        else:
            weights = regress(with_constant(x), y)
        variances = ((y - with_constant(x) @ weights) ** 2).mean(axis=0) + FLOOR
        variances = variances.reshape(-1, 2).mean(axis=1).repeat(2) if is_complex else variances
        return float(np.log(variances).sum()), weights, variances

    flips = [np.resize([1.0, sign], x.shape[1]) for sign in (1, -1)[: 1 + is_complex]]
    _, weights, variances = min(map(fit, flips), key=lambda fitted: fitted[0])
    # Other streams' symbols count as noise at their mean.
    own = np.zeros(x.shape[1], bool)
    own[stream.columns] = True
    others = x[:, ~own] @ weights[:-1][~own]
    offset, variances = weights[-1] + others.mean(axis=0), variances + others.var(axis=0)
    means, scale = stream.points @ weights[:-1][own], variances**-0.5
    undo = np.linalg.pinv(weights[:-1][own] * scale)

    def metric(rows: Floats) -> tuple[Tensor, Floats]:
        z = (rows - offset) * scale
        distances = torch.cdist(torch.as_tensor(z), torch.as_tensor(means * scale))
        return (tensor(stream.log_p) - distances.square() / 2).float(), z @ undo

    return metric


def own_gaussians(stream: Stream, sent: Indices, z: Floats) -> Metric:
    """A mean and a covariance for each symbol, as nonlinearity or phase noise needs."""
    m, d = len(stream.points), z.shape[1]
    counts = np.bincount(sent, minlength=m)
    sums = partial(sums_by_code, sent, count=m)
    line = with_constant(stream.points) @ regress(with_constant(stream.points[sent]), z)
    means = (sums(z) + line) / (counts[:, None] + 1)  # so that a symbol with no rows has one too
    noise = z - means[sent]
    squares = sums((noise[:, :, None] * noise[:, None]).reshape(len(z), -1)).reshape(m, d, d)
    common = noise.T @ noise / len(z) + FLOOR * np.eye(d)
    covariances = (squares + PRIOR_ROWS * common) / (counts[:, None, None] + PRIOR_ROWS)
    precisions = np.linalg.inv(covariances)
    pulls = (precisions @ means[..., None])[..., 0]
    constant = stream.log_p + (np.linalg.slogdet(precisions)[1] - (pulls * means).sum(axis=1)) / 2
    keys = np.column_stack([-precisions.reshape(m, -1) / 2, pulls, constant]).T

    def metric(rows: Floats) -> Tensor:
        rows = rows.astype(float)
        products = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        logits = torch.as_tensor(with_constant(products, rows) @ keys)
        return (logits - logits.amax(1, keepdim=True)).float()

    return metric


def classifier(session: Session, stream: Stream, sent: Indices, z: Floats) -> Metric | None:
    """The critic of method `mixture`, for noise of any shape.

    A symbol with too few rows to learn from is scored as the nearest one that has enough.
    """
    checking = np.arange(len(z)) % 8 == 0
    counts = [np.bincount(sent[r], minlength=len(stream.points)) for r in (~checking, checking)]
    common = np.flatnonzero(np.minimum(*counts) >= MIN_CHECKING_ROWS)
    if not 2 <= len(common) <= MAX_CLASSES:
        return None
    points, is_kept = stream.points.astype(float), np.isin(sent, common)
    nearest = cdist(points, points[common]).argmin(axis=1)
    nearest[common] = np.arange(len(common))
    train, check = (
        Pool.from_rows(z[rows].astype(float), nearest[sent[rows]], len(common))
        for rows in (~checking & is_kept, checking & is_kept)
    )
    settings = Classifier(max_steps=1050, tolerance=0.003)
    scorer = train_classifier(session, points[common], train, check, settings)[0]
    keys = scorer.keys().detach()[nearest].T

    @torch.no_grad()
    def metric(rows: Floats) -> Tensor:
        return scorer.features(rows) @ keys + tensor(stream.log_p)

    return metric
