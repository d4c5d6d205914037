"""The model f̂ of the channel: the simplest density that its samples do not speak against."""

import sys
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt
from typing import NamedTuple

import numpy as np
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.phases import SAMPLING, Phase
from capbound.estimators.continuous.density import Density, Scales
from capbound.estimators.continuous.effort import SHARES
from capbound.estimators.continuous.frames import Plain, Polar, Scored, mean_turn
from capbound.estimators.continuous.misfit import MAX_MISFIT, least_rows, misfit
from capbound.estimators.continuous.mixtures import Mixtures
from capbound.estimators.continuous.projection import MAX_LOST, TEST_ROWS, lost_information
from capbound.estimators.continuous.settings import Continuous
from capbound.estimators.continuous.space import Space
from capbound.estimators.continuous.timing import outputs_per_second
from capbound.estimators.continuous.trend import Trend
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.pool import draw
from capbound.estimators.learning.session import Session, array, tensor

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
    """One Gaussian, a few and many; each with one shape for all inputs, and then with a network.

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
