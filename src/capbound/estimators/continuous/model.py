"""The model f̂ of the channel: the simplest density that its samples do not speak against."""

import sys
import time
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.phases import SAMPLING, Phase
from capbound.estimators.continuous.density import Density, Scales, Trend
from capbound.estimators.continuous.frames import (
    MAX_LOST,
    TEST_ROWS,
    Plain,
    Polar,
    Scored,
    lost_information,
    mean_turn,
)
from capbound.estimators.continuous.mixtures import Mixtures, normal_quantiles, random_noise
from capbound.estimators.continuous.settings import SHARES, Continuous
from capbound.estimators.continuous.space import Space
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.pool import draw
from capbound.estimators.learning.session import Session, array, tensor

# ---- How far a model is from the channel at one input: an estimate of D(f_x ‖ f̂_x), from samples
#
# Under the true model, the outputs' ranks are independent and uniform. The divergence of their law
# from that is D(f_x ‖ f̂_x). Three parts of it are estimated, each without its bias: that in the
# mean and covariance of the normal scores, in each column's histogram, and between neighbouring
# columns.

MISFIT_ROWS = 2**15  # which give it to about 3 · 10⁻⁴ nats a column
MAX_BINS = 128
MAX_MISFIT = 0.015  # half of the 0.03 nats by which `upper` may not read low in silence


def least_rows(columns: int) -> int:
    return max(32, 8 * columns)


def misfit(model: Mixtures, u: Tensor) -> Floats:
    """Estimate D(f_x ‖ f̂_x) in nats at each input, from outputs (inputs, rows, m).

    Sampling error may make it negative.
    """
    scores = normal_quantiles(model.with_background().ranks(u[:, :MISFIT_ROWS])).double()
    gaussian, white = _gaussian_part(scores)
    return array(gaussian + _histogram_part(torch.special.ndtr(white)))


def _gaussian_part(scores: Tensor) -> tuple[Tensor, Tensor]:
    """D(N(mean, covariance) ‖ N(0, I)), and the scores after whitening."""
    n, m = scores.shape[1:]
    centred = scores - scores.mean(1, keepdim=True)
    root = torch.linalg.cholesky(centred.mT @ centred / n + 1e-6 * torch.eye(m))
    wishart = (
        torch.digamma((n - 1 - torch.arange(m).double()) / 2) - torch.tensor(n / 2).log()
    ).sum()
    log_determinant = 2 * root.diagonal(0, 1, 2).log().sum(1) - wishart
    white = centred @ torch.linalg.inv(root).mT
    return ((scores**2).mean(1).sum(1) - m - log_determinant) / 2, white


def _histogram_part(ranks: Tensor) -> Tensor:
    """Σ D(column ‖ uniform) + Σ I(column; next column), which is at most the whole divergence."""
    n, m = ranks.shape[1:]
    if n < 256:
        return ranks.new_zeros(len(ranks))
    fine, coarse = min(n // 64, MAX_BINS), isqrt(min(n // 64, 2 * MAX_BINS))
    # The whitening has used up two degrees of freedom in each column, and one in each pair.
    total = _from_uniform((ranks * fine).long().clamp(max=fine - 1), fine) + m / n
    if m > 1:
        cells = (ranks * coarse).long().clamp(max=coarse - 1)
        first, second = cells[..., :-1], cells[..., 1:]
        total += _from_uniform(first * coarse + second, coarse**2) + (m - 1) / (2 * n)
        total -= _from_uniform(first, coarse) + _from_uniform(second, coarse)
    return total


def _from_uniform(cells: Tensor, count: int) -> Tensor:
    """Return the cells' divergence from uniform, summed over the columns, with the Miller–Madow
    correction.
    """
    groups, n, m = cells.shape
    shares = (
        torch.zeros(groups, count, m)
        .double()
        .scatter_add_(1, cells, torch.ones(cells.shape).double())
        / n
    )
    return torch.xlogy(shares, shares * count).sum((1, 2)) - m * (count - 1) / (2 * n)


# ---- Under a cap on time: how many outputs a density can be evaluated at

ROWS = (32, 256, 2048, 16_384)  # of the trials
LONG_ENOUGH = 0.01  # seconds, to hide the overhead of a call


def outputs_per_second(law: Mixtures, evaluate: Callable[[Tensor], Tensor]) -> float:
    """Time a function on outputs of `law`.

    Its cost varies ten-thousandfold with components and cells.
    """
    with torch.no_grad(), torch.random.fork_rng([]):  # so that ample time changes no result
        for rows in ROWS:
            u = law.sample(random_noise(len(law), max(rows // len(law), 1), law.columns))[0]
            start = time.perf_counter()
            evaluate(u)
            if (seconds := time.perf_counter() - start + 1e-9) > LONG_ENOUGH and rows > ROWS[0]:
                break
    return u.shape[0] * u.shape[1] / seconds


# ---- Choosing the model

TRAINING_ROWS = 8  # for each input: they share one pass of the network
TYPICAL = 0.15  # of the reach: the size of an input under a budget
MAX_VALUES = 2**23  # in the training outputs


@dataclass(frozen=True, eq=False)
class Model:
    channel: Channel
    frame: Plain
    density: Density
    misfit: float  # the mean of D(f_x ‖ f̂_x) over the domain
    is_poor: bool = False  # in spite of all its training, and at some input by MAX_MISFIT
    seconds: float | None = None  # for one evaluation of f̂ or of q, at many outputs

    @property
    def domain(self) -> Domain:
        return self.frame.domain

    @property
    def space(self) -> Space:
        return self.frame.space

    @cached_property
    def most_outputs(self) -> int:
        """The number of outputs at which there is time to evaluate f̂."""
        if self.seconds is None:
            return sys.maxsize
        f = self.at(np.tile(self.domain.centre, (16, 1))).with_background()
        return int(self.seconds * outputs_per_second(f, f.log_density))

    def at(self, x: Floats) -> Mixtures:
        """f̂(· | x) for each row."""
        return self.density(tensor(self.frame.inputs(x)))

    def excess(self, x: Floats) -> Floats:
        """Return c(x) − P for each row of x."""
        if self.channel.cost is None or self.channel.budget is None:
            return np.zeros(len(x))
        return self.channel.cost(x) - self.channel.budget

    def observe(self, x: Floats, rows: int, rng: np.random.Generator) -> Tensor:
        """Outputs u of the real channel, (inputs, rows, m)."""
        return self.frame.outputs(x, draw(self.channel.sample, x, rows, rng))


class Groups(NamedTuple):
    x: Floats
    y: Floats  # (inputs, rows, columns)


class Data(NamedTuple):
    trend: Groups
    training: Groups
    validation: Groups


def learn_model(session: Session, channel: Channel, domain: Domain, settings: Continuous) -> Model:
    """Fit a density to the output's own columns, or if that fails to the normal score of their best
    combination.
    """
    rng, samples = session.rng, settings.samples
    session.report(SAMPLING, 0, 1)

    def groups(share: float, rows: int) -> Groups:
        x = domain.scatter(max(int(share * samples) // rows, 2), rng)
        return Groups(x, draw(channel.sample, x, rows, rng))

    turn = mean_turn(channel, domain, int(SHARES.symmetry * samples), rng)
    first = groups(SHARES.trend, int(np.clip(isqrt(int(SHARES.trend * samples)) // 8, 8, 64)))
    frame = Plain(domain, *first) if turn is None else Polar(domain, *first, turn)
    columns = len(frame.space.cells)
    scales = Scales(
        frame.inputs(domain.scatter(4096, rng)), None if domain.reach is None else TYPICAL
    )
    share = min(SHARES.training, MAX_VALUES / columns / samples)
    rows = max(6 * isqrt(int(SHARES.validation * samples)), least_rows(columns))
    data = Data(first, groups(share, TRAINING_ROWS), groups(SHARES.validation, rows))

    model = _simplest(session, channel, frame, scales, data, settings)
    if model.is_poor and (scored := _scored(session, frame, data)):
        other = _simplest(session, channel, scored, scales, data, settings)
        return other if other.misfit < model.misfit else model
    return model


def _simplest(
    session: Session,
    channel: Channel,
    frame: Plain,
    scales: Scales,
    data: Data,
    settings: Continuous,
) -> Model:
    """Try ever richer densities, until one fits to within the tolerance or none is left."""
    first, training, (v, u) = ((tensor(frame.inputs(x)), frame.outputs(x, y)) for x, y in data)
    trend = Trend(scales(first[0]), first[1], least_sizes(frame.space, first[1]))
    best, best_score, fits = None, -np.inf, False
    for density, may_stop, is_late in _densities(
        session, scales, trend, frame.space, training, settings
    ):
        mixtures = density(v)
        score = float(mixtures.with_background().log_density(u).double().mean())
        if score > best_score + settings.tolerance / 4:
            errors = misfit(mixtures, u)
            fits = errors.mean() + 2 * standard_error(errors) < settings.tolerance * u.shape[2]
            is_poor = not fits and errors.max() > MAX_MISFIT
            best, best_score = Model(channel, frame, density, float(errors.mean()), is_poor), score
        if is_late or (fits and may_stop):  # a richer density would get less time still
            break
    assert best is not None
    return replace(best, is_poor=best.is_poor and not is_late, seconds=settings.evaluation_seconds)


def _scored(session: Session, frame: Plain, data: Data) -> Scored | None:
    """Return the frame of one combination of the output's columns, or None if it does not apply or
    would lose information.
    """
    x, y = data.training
    if x.shape[1] > 1 or frame.space.has_cells or len(x) * TRAINING_ROWS < TEST_ROWS:
        return None
    scored = Scored(frame, *data.trend)
    if not scored.is_reduced:
        return scored
    rows = y.reshape(-1, y.shape[2])
    inputs, outputs = np.repeat(x, TRAINING_ROWS), rows[:, scored.kept]
    lost = lost_information(inputs, outputs, scored.combination(rows), session.rng)
    return scored if lost < MAX_LOST else None


def least_sizes(space: Space, u: Tensor) -> Floats:
    """An input whose outputs all fall in one cell says nothing of their size."""
    typical = array(u.std(1).mean(0)) if u.shape[1] > 1 else np.zeros(u.shape[2])
    return np.where([cells is not None for cells in space.cells], 0.5 * typical + 1e-3, 1e-5)


def _densities(
    session: Session,
    scales: Scales,
    trend: Trend,
    space: Space,
    data: tuple[Tensor, Tensor],
    settings: Continuous,
) -> Iterator[tuple[Density, bool, bool]]:
    """Yield fitted densities of one, a few and many Gaussians, each without and then with a
    network.

    With each comes whether the search may stop there, and whether time ran out. A few Gaussians of
    one shape can fit on average and still miss the tails at the ends of the domain, which is where
    p has its mass.
    """
    most, steps, rate = settings.components, settings.model_steps, settings.learning_rate
    for components, length in {1: 0.5, max(most // 3, 1): 1.0, most: 1.5}.items():
        density = Density.start(scales, trend, space, data, components)
        phase = Phase(f"training the model, {components} Gaussian{'s' * (components > 1)}", 0.7)
        is_late = density.fit(session, phase, data, int(length * steps / 2) + 1, rate)
        yield density, components in (1, most) and not space.has_few_values, is_late
        density = Density(scales, trend, space, deepcopy(density.shapes))
        density.add_network(settings.width)
        yield density, True, density.fit(session, phase, data, int(length * steps) + 1, rate)
