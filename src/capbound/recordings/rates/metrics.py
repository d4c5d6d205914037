"""What a receiver is built from: a least-squares equaliser, and decoding metrics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import pieces, regress, solve, window, with_constant
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.mixture.classifier import train_classifier
from capbound.estimators.mixture.settings import Classifier
from capbound.recordings.rates.symbols import Stream, sums_by_code

# ---- A least-squares estimate of a symbol and the next few, and the posterior that it implies

SPANS = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 64, 100, 160, 256, 512)  # each about 1.5 times the last
MAX_FEATURES = 640  # limits the time of a fit
MAX_DEPTH = 6  # later symbols that are summed out


@dataclass(frozen=True, eq=False)
class View:
    """What a receiver reads for one stream: outputs on both sides, and perhaps its own decisions.

    Those are the past symbols, and the present ones of the streams before it. By the chain rule,
    a rate with these given is achievable.
    """

    x: Floats
    y: Floats  # (symbols, columns)
    columns: slice
    decisions: bool

    def features(self, rows: Indices, span: int) -> Floats:
        parts = [window(self.y, rows, -span, span)]
        if self.decisions:
            parts += [window(self.x, rows, -span, -1), self.x[rows, : self.columns.start]]
        return with_constant(*parts)

    def lags(self, span: int) -> Indices:
        """How far from its row each feature lies."""
        parts = [np.abs(np.arange(-span, span + 1)).repeat(self.y.shape[1])]
        if self.decisions:
            earlier = np.arange(span, 0, -1).repeat(self.x.shape[1])
            parts += [earlier, np.zeros(self.columns.start, int)]
        return np.concatenate([*parts, [0]])


@dataclass(frozen=True, eq=False)
class Equaliser:
    span: int
    weights: Floats  # from the features to x_t, …, x_{t+depth}
    error: Floats  # the covariance of what is left
    growth: float = 0.0  # what its last lengthening gained, in nats, if it is as long as it may be

    def __call__(self, view: View, rows: Indices) -> Floats:
        return view.features(rows, self.span) @ self.weights


def longest_span(view: View, rows: int, limit: int) -> int:
    most = min(MAX_FEATURES, rows / 8)
    return max((s for s in (*SPANS, limit) if s <= limit and len(view.lags(s)) <= most), default=0)


def depth_of(stream: Stream, hypotheses: int) -> int:
    """How many later symbols can be tried in all their combinations."""
    symbols = np.log(hypotheses + 0.5) // np.log(max(len(stream.points), 2))
    return int(np.clip(symbols - 1, 0, MAX_DEPTH))


def fit_equaliser(view: View, rows: Indices, most: int, depth: int, fixed: bool) -> Equaliser:
    """The least-squares filter from what a receiver reads to (x_t, …, x_{t+depth}).

    Args:
        rows: To fit it on.
        most: Its span on each side, if `fixed`. Otherwise Akaike's (1974) criterion picks a span up
            to this.
    """
    lags, own = view.lags(most), view.x[:, view.columns]
    moments = np.zeros((len(lags) + own.shape[1] * (depth + 1),) * 2)
    for part in pieces(rows):
        both = np.hstack([view.features(part, most), window(own, part, 0, depth)]).astype(float)
        moments += both.T @ both / len(rows)
    targets = np.arange(len(lags), len(moments))

    def fit(span: int) -> Equaliser:
        kept = np.flatnonzero(lags <= span)
        cross = moments[np.ix_(kept, targets)]
        weights = solve(moments[np.ix_(kept, kept)], cross)
        error = moments[np.ix_(targets, targets)] - cross.T @ weights
        on_new_rows = error * (len(rows) + len(kept)) / (len(rows) - len(kept))
        return Equaliser(span, weights.astype(np.float32), on_new_rows + 1e-7 * np.eye(len(error)))

    spans = [most] if fixed else [span for span in SPANS if span < most] + [most]
    d = own.shape[1]
    fits = [*map(fit, spans)]
    losses = np.array([np.linalg.slogdet(fitted.error[:d, :d])[1] / 2 for fitted in fits])
    if len(fits) > 1 and losses.argmin() == len(fits) - 1:
        return replace(fits[-1], growth=float(losses[-2] - losses[-1]))
    return fits[losses.argmin()]


class Posterior:
    """log q(x_t | the equaliser's output), up to a term for each row.

    The estimate and its error stand for a Gaussian posterior under a Gaussian input. That input is
    swapped for the true one, and the next `depth` symbols are summed out.
    """

    def __init__(self, stream: Stream, error: Floats, depth: int) -> None:
        self.count, d = stream.points.shape
        words = np.array(list(product(range(self.count), repeat=depth + 1)))
        p, self.size = np.exp(stream.log_p), d * (depth + 1)
        centred = stream.points - p @ stream.points
        vague = np.linalg.pinv(centred.T @ (p[:, None] * centred), 1e-6, hermitian=True)
        prior = stream.log_p + ((centred @ vague) * centred).sum(axis=1) / 2
        self.error, self.prior = error[: self.size, : self.size], tensor(prior[words].sum(axis=1))
        self.whiten = np.linalg.cholesky(np.linalg.inv(self.error))
        self.words = torch.as_tensor(stream.points[words].reshape(len(words), -1) @ self.whiten)

    def __call__(self, estimates: Floats) -> torch.Tensor:
        """Shape (rows, symbols). In double precision at first, for a noise that is very weak."""
        z = torch.as_tensor(estimates[:, : self.size] @ self.whiten)
        logits = torch.addmm(self.prior - self.words.square().sum(1) / 2, z, self.words.T)
        logits = logits.sub_(z.square().sum(1, keepdim=True) / 2).float()
        if len(self.words) == self.count:
            return logits
        return logits.unflatten(1, (self.count, -1)).logsumexp(2)


# ---- Decoding metrics for one observation a symbol. Each gives logits (rows, symbols)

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
