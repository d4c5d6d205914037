"""A least-squares estimate of a symbol and the next few, and the posterior that it implies."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import torch

from capbound.core.arrays import Floats, Indices
from capbound.core.windows import pieces, solve, window, with_constant
from capbound.estimators.learning.session import tensor
from capbound.recordings.rates.symbols import Stream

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
