"""The dual bound of q, Eqs. (2) and (3): search for the worst input, and measure it afresh.

    D(f_x ‖ q) = E [ln f̂(Y | x) − ln q(Y)] + D(f_x ‖ f̂_x),   with Y from the real channel.

Without the last term, the misfit, the search would pass over just the inputs that the model gets
wrong.

The constants were chosen on the channels that benchmarks/ranges.py lists as `KNOWN` and `STRESS`.
"""

from typing import NamedTuple

import numpy as np
import torch

from capbound.core.arrays import Floats, Indices
from capbound.core.dual import dual_bound, lagrangian
from capbound.core.phases import evaluating
from capbound.estimators.continuous.divergence import (
    Reference,
    Solution,
    in_time,
    information_density,
    model_divergences,
)
from capbound.estimators.continuous.model import Model, least_rows, misfit
from capbound.estimators.continuous.settings import SHARES, Continuous
from capbound.estimators.learning.pool import draw, draw_common
from capbound.estimators.learning.session import Session, array

MAX_WORK = 2**31  # outputs times the components of q, in ranking and again in the last measurement
MAX_SCREENED, FIRST_ROUND, FINALISTS = 4096, 256, 4  # more inputs, or more samples of each
MAX_VALUES = 2**20  # of the outputs that are held at once
STEP = 0.1  # the longest move of the first round, as a share of the domain's half-width
APART = 1.5  # of the spacing that the inputs that are kept would have, if spread evenly
LEEWAY = 0.05  # by which γ may change from round to round


class Measured(NamedTuple):
    x: Floats
    divergences: Floats  # with the misfit
    errors: Floats
    misfits: Floats


class Search(NamedTuple):
    finalists: Measured  # on samples that the search never saw
    gamma: float
    gain: float  # by which the last round's moves beat the inputs that they started from


def measure(
    session: Session, model: Model, q: Reference, x: Floats, rows: int, common: bool = False
) -> Measured:
    """D(f_x ‖ q) at each input. With `common` random numbers, differences are more precise."""
    columns = model.density.columns
    rows, f, parts = max(rows, least_rows(columns)), model.at(x), []
    size = max(MAX_VALUES // (len(x) * columns), least_rows(columns))
    for done in range(0, rows, size):
        y = (draw_common if common else draw)(
            model.channel.sample, x, min(size, rows - done), session.rng
        )
        u = model.frame.outputs(x, y)
        if not done:
            misfits = misfit(f, u).clip(0)
        values = information_density(f, q, u).double()
        parts.append(torch.stack([values.sum(1), values.square().sum(1)]))
    mean, square = array(torch.stack(parts).sum(0)) / rows
    return Measured(x, mean + misfits, np.sqrt(np.maximum(square - mean**2, 0) / rows), misfits)


def search(session: Session, model: Model, solution: Solution, settings: Continuous) -> Search:
    """Screen many inputs. Then keep fewer in each round, and try a random move from each."""
    rng, domain, q, gamma = session.rng, model.domain, solution.q, solution.gamma
    x = _screen(session, model, solution, int(SHARES.screening * settings.samples))
    samples = _within_limits(model, q, SHARES.ranking * settings.samples) // settings.search_rounds
    first = int(np.clip(samples // least_rows(model.density.columns), 2 * FINALISTS, len(x)))
    counts = np.geomspace(first, 4 * FINALISTS, settings.search_rounds).astype(int).clip(max=first)
    x, parents, gain = x[:first], first, 0.0
    for index, following in enumerate([*counts[1:] // 2, FINALISTS]):
        found = measure(session, model, q, x, samples // len(x), common=True).divergences
        excess = model.excess(x)
        gamma = _nearby_multiplier(found, excess, gamma)
        values = lagrangian(found, excess, gamma)
        gain = float(values.max() - values[:parents].max())
        x = _apart(model, x[_worst_first(found, excess, gamma)], following)
        if index + 1 < len(counts):
            lengths = STEP / 2**index * 10 ** rng.uniform(-1.5, 0, (len(x), 1))
            moved = x + lengths * domain.half * rng.standard_normal(x.shape) / np.sqrt(x.shape[1])
            x, parents = np.vstack([x, domain.project(moved)]), len(x)
        session.report(evaluating("inputs"), index + 1, len(counts) + 1)
    samples = _within_limits(model, q, SHARES.upper * settings.samples)
    finalists = measure(session, model, q, x, samples // len(x))
    gamma = _nearby_multiplier(finalists.divergences, model.excess(x), gamma)
    return Search(finalists, gamma, gain)


def _within_limits(model: Model, q: Reference, samples: float) -> int:
    return in_time(model, q, min(int(samples), MAX_WORK // q.work))


def _nearby_multiplier(divergences: Floats, excess: Floats, gamma: float) -> float:
    """The best γ for these inputs, if they lie on both sides of the budget."""
    if not excess.min() < 0 < excess.max():
        return gamma
    best = dual_bound(divergences, excess).gamma
    return float(np.clip(best, (1 - LEEWAY) * gamma, (1 + LEEWAY) * gamma))


def _screen(session: Session, model: Model, solution: Solution, samples: int) -> Floats:
    """Inputs to start from: in turn, the worst on the model, and the worst if it misfits."""
    rng, rows = session.rng, 2 * least_rows(model.density.columns)
    samples = min(samples, model.most_outputs)
    x = model.domain.scatter(int(np.clip(samples // rows, FINALISTS, MAX_SCREENED)), rng)
    misfits = np.concatenate(
        [
            misfit(model.at(part), model.observe(part, rows, rng))
            for part in np.array_split(x, len(x) // 256 + 1)
        ]
    )
    starts = solution.starts
    if model.space.has_angle:
        angles = rng.uniform(-np.pi, np.pi, len(starts))
        starts = model.domain.project(
            starts[:, :1] * np.column_stack([np.cos(angles), np.sin(angles)])
        )
    rough = model_divergences(model, solution.q, x, 32) + misfits
    suspect = x[lagrangian(rough, model.excess(x), solution.gamma).argsort()[::-1]]
    # On the model, many inputs tie. A random choice among the better half spreads them out.
    precise = model_divergences(model, solution.q, starts, 256)
    likely = _worst_first(precise, model.excess(starts), solution.gamma)
    likely = np.concatenate([likely[:16], rng.permutation(likely[16 : 3 * len(likely) // 4])])
    order = np.concatenate([np.arange(len(likely)), 3 * np.arange(len(suspect)) + 0.5]).argsort()
    chosen = np.vstack([starts[likely], suspect])[order]
    if (minima := model.domain.minima) is not None:  # random inputs may miss a small cheap region
        chosen = np.vstack([_apart(model, minima, FINALISTS), chosen])
    return chosen[:FIRST_ROUND]


def _worst_first(divergences: Floats, excess: Floats, gamma: float) -> Indices:
    """Order the inputs: in turn, the next worst within the budget and the next worst over it.

    A change of γ trades one side against the other, so both must stay in the search.
    """
    order = lagrangian(divergences, excess, gamma).argsort()[::-1]
    is_dear = (excess[order] > 0) & (gamma > 0)
    places = np.where(is_dear, is_dear.cumsum(), (~is_dear).cumsum())
    return order[places.argsort(kind="stable")]


def _apart(model: Model, x: Floats, count: int) -> Floats:
    """The first inputs that lie apart. Neighbours share their noise, and would fill the list."""
    v = model.frame.inputs(x)
    distances = np.linalg.norm(v[:, None] - v, axis=2)
    kept, radius = [0], APART * np.linalg.norm(v.std(axis=0)) / count ** (1 / v.shape[1])
    for least in (radius, 0):
        for index in range(len(x)):
            if len(kept) < count and distances[index, kept].min() > least:
                kept.append(index)
    return x[kept]
