"""Fit a receiver for one stream: a filter, the best of a few metrics, and then a network.

Whatever a receiver is, its mean of log q(x) − log P(x) on rows that it never saw is achievable.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import pieces, spread_out
from capbound.core.phases import Phase
from capbound.estimators.learning.networks import perceptron
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.settings import Receiver
from capbound.estimators.learning.training import Adam, train
from capbound.recordings.rates import metrics, phase
from capbound.recordings.rates.metrics import (
    Equaliser,
    Posterior,
    View,
    depth_of,
    fit_equaliser,
    longest_span,
)
from capbound.recordings.rates.patterns import random_twin
from capbound.recordings.rates.symbols import Stream

Logits = Callable[[Indices], Tensor]  # (rows, symbols), at some rows of the recording

NETWORK_SPAN = 4  # symbols on each side that a network reads
CHECK_ROWS = 16_000  # at most, on which the receivers are compared
MAX_STORED = 2**24  # logits, for training the network
LOW_LOSS = 0.002  # nats; a receiver that loses less than this is left as it is


class Fitted(NamedTuple):
    logits: Logits
    estimates: Callable[[Indices], Floats]  # of x_t, for a picture
    span: int = 0
    finite_sample_bias: float = 0.0  # what fitting the filter to so few rows costs, in nats
    growth: float = 0.0  # as for an `Equaliser`


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """One stream, and the rows to learn it from."""

    session: Session
    stream: Stream
    rows: Indices
    patterned: bool
    settings: Receiver

    @property
    def fitting(self) -> Indices:
        return self.rows[: len(self.rows) * 4 // 5]

    @property
    def checking(self) -> Indices:
        return spread_out(self.rows[len(self.rows) * 4 // 5 :], CHECK_ROWS)

    def terms(self, logits: Logits) -> Floats:
        """log q of the symbols that were sent, on the checking rows."""
        parts = [log_q(logits, r).gather(1, self.sent(r)[:, None]) for r in pieces(self.checking)]
        return array(torch.cat(parts)[:, 0])

    def sent(self, rows: Indices) -> Tensor:
        return torch.as_tensor(self.stream.sent[rows], dtype=torch.int64)

    def best(self, *candidates: Logits | None) -> Logits:
        """Return the best of these logits. Each has to beat those before it by a standard error."""
        winner, *others = filter(None, candidates)
        score = self.terms(winner)
        for candidate in others:
            lead = (terms := self.terms(candidate)) - score
            if lead.mean() > lead.std() / np.sqrt(len(lead)):
                winner, score = candidate, terms
        return winner

    def is_settled(self, logits: Logits) -> bool:
        return bool(self.terms(logits).mean() > -LOW_LOSS)


def log_q(logits: Logits, rows: Indices) -> Tensor:
    """A distribution with a floor under it, so that one wild row cannot sink the mean."""
    values = logits(rows).log_softmax(1)
    return values.clamp_(min=FLOOR).log_softmax(1)


def memoryless(task: TrainingSet, x: Floats, y: Floats) -> tuple[Fitted, Fitted]:
    """Fit two receivers of one output at a time: the circular Gaussian one, and the best one."""
    stream, rows = task.stream, task.fitting
    usual = metrics.circular_gaussian(stream, x[task.rows], y[task.rows])
    gaussian = Fitted(lambda at: usual(y[at])[0], lambda at: usual(y[at])[1])
    view = View(x, y, stream.columns, decisions=False)
    linear = fit_equaliser(view, task.rows, 0, 0, fixed=True)
    posterior = Posterior(stream, linear.error, 0)
    own = metrics.own_gaussians(stream, stream.sent[rows], y[rows]) if y.shape[1] <= 16 else None
    per_symbol = _on(own, y.__getitem__)
    best = task.best(gaussian.logits, lambda at: posterior(linear(view, at)), per_symbol)
    if not task.is_settled(best):
        learned = metrics.classifier(task.session, stream, stream.sent[rows], y[rows])
        best = task.best(best, _on(learned, y.__getitem__))
    return gaussian, gaussian._replace(logits=best)


def with_memory(task: TrainingSet, view: View, span: int | None, simple: Logits) -> Fitted:
    """Fit a receiver with memory, which is never worse than `simple`, one without."""
    stream, settings, d = task.stream, task.settings, task.stream.points.shape[1]
    most = longest_span(view, len(task.rows), settings.max_memory if span is None else span)
    depth = depth_of(stream, settings.hypotheses) if most else 0
    equaliser = _equaliser(task, view, most, depth, fixed=span is not None)
    estimates = _tracked(task, view, equaliser)
    depths = (0, depth) if depth and equaliser.span else (0,)
    posteriors = [_on(Posterior(stream, equaliser.error, k), estimates) for k in depths]
    rows = task.fitting
    own = metrics.own_gaussians(stream, stream.sent[rows], _gather(estimates, rows)[:, :d])
    best = task.best(*posteriors, _on(own, lambda at: estimates(at)[:, :d]), simple)
    if settings.steps and not task.is_settled(best):
        sharpness = d / float(np.trace(equaliser.error[:d, :d]))
        corrected = _corrected(task, view, estimates, best, sharpness, min(NETWORK_SPAN, most))
        best = task.best(best, corrected)
    bias = equaliser.weights.shape[0] * d / (2 * len(task.rows))  # k/2n (Akaike 1974)
    return Fitted(best, lambda at: estimates(at)[:, :d], equaliser.span, bias, equaliser.growth)


def _equaliser(task: TrainingSet, view: View, most: int, depth: int, fixed: bool) -> Equaliser:
    if not task.patterned:
        return fit_equaliser(view, task.rows, most, depth, fixed)
    rows = task.rows - task.rows[0]
    near = slice(task.rows[0], task.rows[-1] + 1)
    x, y = random_twin(view.x[near], view.y[near], rows, most, task.session.rng)
    return fit_equaliser(replace(view, x=x, y=y), rows, most, depth, fixed)


def _tracked(task: TrainingSet, view: View, equaliser: Equaliser) -> Callable[[Indices], Floats]:
    """The equaliser's output, with the rest of a drift followed from the symbols just before."""

    def plain(rows: Indices) -> Floats:
        return equaliser(view, rows)

    def pair(rows: Indices) -> tuple[Any, Any]:
        sent = np.ascontiguousarray(view.x[rows, view.columns])
        return _gather(plain, rows).view(np.complex64), sent.view(np.complex64)

    if task.stream.points.shape[1] != 2 or not view.decisions:
        return plain
    seen, sent = pair(task.rows[:CHECK_ROWS])
    untracked = float(np.mean(np.abs(seen[2:, :1] - sent[2:]) ** 2))
    time_constant = phase.best_time_constant(seen[:, :1], sent, 1, untracked)
    if time_constant is None:
        return plain
    pairs = map(pair, pieces(np.arange(len(view.x))))
    products = np.concatenate([z[:, :1] * x.conj() for z, x in pairs])
    turn = phase.trailing_phase(products, time_constant, 1).conj()
    return lambda rows: (plain(rows).view(np.complex64) * turn[rows]).view(np.float32)


def _corrected(
    task: TrainingSet,
    view: View,
    estimates: Callable[[Indices], Floats],
    base: Logits,
    sharpness: float,
    network_span: int,
) -> Logits:
    points, d = task.stream.points, task.stream.points.shape[1]

    def inputs(rows: Indices) -> tuple[Tensor, Tensor]:
        z, start = tensor(estimates(rows)), log_q(base, rows)
        miss = (z[:, :d] - start.exp() @ tensor(points)) * sharpness**0.5
        # Of a patterned input, the neighbours would give the symbol away.
        context = [z[:, :d]] if task.patterned else [z, tensor(view.features(rows, network_span))]
        return torch.cat([*context, torch.asinh(miss)], 1).clamp(-6, 6), start

    rows = spread_out(task.fitting, MAX_STORED // len(points))
    features, start = map(torch.cat, zip(*map(inputs, pieces(rows)), strict=True))
    correction = Correction(points, features.shape[1], sharpness, task.settings.width)
    train_correction(task.session, correction, features, start, task.sent(rows), task.settings)
    return lambda at: correction(*inputs(at))


def _on(metric: metrics.Metric | None, observe: Callable[[Indices], Floats]) -> Logits | None:
    return None if metric is None else lambda rows: metric(observe(rows))


def _gather(function: Callable[[Indices], Floats], rows: Indices) -> Floats:
    return np.concatenate([function(part) for part in pieces(rows)])


# ---- A network that adds to a receiver's logits what its filter and metric miss

BATCH = 512  # rows in a step
LEARNING_RATE = 0.008  # high, since there are only a few hundred steps
FLOOR = -25.0  # on a log-probability; it limits the pull of one wild row


class Correction(nn.Module):
    """A network that corrects a receiver's logits.

    It tilts the posterior along x, and sharpens or flattens it. At first it does nothing.
    """

    def __init__(self, points: Floats, features: int, sharpness: float, width: int) -> None:
        super().__init__()
        self.points, self.sharpness = tensor(points), sharpness
        self.network = perceptron(features, width, 2 * points.shape[1] + 1, nn.SiLU, silent=True)

    def forward(self, features: Tensor, log_q: Tensor) -> Tensor:
        d = self.points.shape[1]
        shift, squeeze, cooling = self.network(features).split([d, d, 1], 1)
        centre = log_q.exp() @ self.points
        slope = self.sharpness**0.5 * shift + squeeze * centre
        tilt = torch.cat([slope, -squeeze / 2], 1) @ torch.cat([self.points, self.points**2], 1).T
        return (cooling.clamp(-4, 2).exp() * log_q + tilt).log_softmax(1)


def train_correction(
    session: Session,
    correction: Correction,
    features: Tensor,
    log_q: Tensor,
    sent: Tensor,
    settings: Receiver,
) -> None:
    def loss(rows: Tensor) -> Tensor:
        return nn.functional.nll_loss(correction(features[rows], log_q[rows]), sent[rows])

    # A few passes at most, or it learns the noise of a short recording.
    steps = min(settings.steps, 10 * len(sent) // BATCH)
    players = [(Adam(correction, LEARNING_RATE, clip=1.0), loss)]
    draw = partial(torch.randint, len(sent), (BATCH,))
    train(session, Phase("training the receiver"), steps, draw, players)
    correction.requires_grad_(False)
