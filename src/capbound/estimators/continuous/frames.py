"""The variables that the model of the channel works in: plain, polar, or one normal score.

A channel that turns with its input, as most complex ones do, is described by the amplitude |x|
alone. Then a uniform phase is optimal, and the search for p and q is one along a line. The samples
decide whether that holds. No bound rests on it: the search for the worst input covers all phases.

The constants were chosen on `complex_peak` and `nlpn`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import Chebyshev
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.coordinates import centre_and_spread, score_table
from capbound.core.linear import whitening
from capbound.estimators.continuous.space import Coordinates, Space
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.learning.pool import draw
from capbound.estimators.learning.session import tensor

RADII = 256  # at most: more follow the turn of the phase closer, each on fewer rows
PHASES, LENGTHS, TURNS = 7, 3, 6  # classes of arg x, |y| and arg y − arg x; 7 is no usual symmetry
MAX_ASYMMETRY = 0.001  # nats
MAX_AMPLITUDES = 600  # that the output tells apart; with more, rings would leave holes in q
MAX_TURN_ERROR = 0.3  # of the angle's deviation; the model's own trend takes up the rest
SCORES = np.linspace(-3.6, 3.6, 37)  # of the knots: at the defaults, 40 rows lie beyond each end


class Plain:
    """The plain frame: v is the input in units of the domain, and u the output in its
    `Coordinates`.
    """

    is_reduced = False  # u may have lost information

    def __init__(self, domain: Domain, x: Floats, y: Floats) -> None:
        """Fit the output's coordinates to y, which has the axes (inputs, rows, columns)."""
        self.domain, self.coordinates = domain, Coordinates(y)
        self.space = self.coordinates.space

    def inputs(self, x: Floats) -> Floats:
        return (x - self.domain.centre) / self.domain.half

    def point(self, v: Floats) -> Floats:
        """An allowed input at each v, or else a near one."""
        return self.domain.project(self.domain.centre + v * self.domain.half)

    def outputs(self, x: Floats, y: Floats) -> Tensor:
        return self.coordinates(y)


class Polar(Plain):
    """The polar frame: v is |x|, and u is |y| and then arg y − arg x less its mean at that
    amplitude.
    """

    def __init__(self, domain: Domain, x: Floats, y: Floats, turn: Chebyshev) -> None:
        super().__init__(domain, x, np.linalg.norm(y, axis=-1, keepdims=True))
        self.space = replace(self.space, cells=(*self.space.cells, None), has_angle=True)
        self.turn, self.radius = turn, largest_amplitude(domain)

    def inputs(self, x: Floats) -> Floats:
        return np.linalg.norm(x, axis=1, keepdims=True) / self.radius

    def point(self, v: Floats) -> Floats:
        return np.pad(self.radius * v.clip(0, 1), ((0, 0), (0, 1)))

    def outputs(self, x: Floats, y: Floats) -> Tensor:
        expected = _angle(x) + self.turn(np.linalg.norm(x, axis=1))
        angle = (_angle(y) - expected[:, None] + np.pi) % (2 * np.pi) - np.pi
        amplitude = self.coordinates(np.hypot(y[..., :1], y[..., 1:]))
        return torch.cat([amplitude, tensor(angle[..., None])], -1)


class Scored(Plain):
    """The frame whose u is the normal score of the output's most telling combination of columns.

    No monotone map changes that score. With one column, nothing is lost.
    """

    def __init__(self, plain: Plain, x: Floats, y: Floats) -> None:
        from scipy.interpolate import PchipInterpolator  # here, since most runs do without

        self.domain, self.space, self.kept = plain.domain, Space((None,)), plain.coordinates.kept
        rows = y[..., self.kept].reshape(-1, len(self.kept))
        self.is_reduced, self.centre = len(self.kept) > 1, np.median(rows, axis=0)
        self.weights = (
            best_combination(np.repeat(x, y.shape[1]), rows) if self.is_reduced else np.ones(1)
        )
        self.score = PchipInterpolator(*score_table(self.combination(y).ravel(), SCORES))

    def combination(self, y: Floats) -> Floats:
        return (y[..., self.kept] - self.centre) @ self.weights

    def outputs(self, x: Floats, y: Floats) -> Tensor:
        """Return the normal scores of these outputs.

        Beyond the outer knots they grow as a logarithm.
        """
        t, knots = self.combination(y), self.score.x
        inner = t.clip(knots[0], knots[-1])
        steps = np.where(t > inner, knots[-1] - knots[-2], knots[1] - knots[0])
        beyond = np.arcsinh((t - inner) / steps * (SCORES[1] - SCORES[0]))
        return tensor(self.score(inner) + beyond)[..., None]


def largest_amplitude(domain: Domain) -> float:
    """Return the largest amplitude that the domain allows at every phase."""
    return float(np.linalg.norm(domain.project(_circle(2 * domain.high[0], 64)), axis=1).min())


def mean_turn(
    channel: Channel, domain: Domain, samples: int, rng: np.random.Generator
) -> Chebyshev | None:
    """The mean of arg y − arg x against |x|, if the limits and the channel are circular."""
    if len(domain.centre) != 2 or not _is_circular(channel, domain):
        return None
    count = int(np.clip(samples // 256, 2, RADII))
    radii, rows = largest_amplitude(domain) * np.arange(1, count + 1) / count, samples // count
    phases = rng.uniform(0, 2 * np.pi, (count, rows))
    x = radii[:, None, None] * np.stack([np.cos(phases), np.sin(phases)], -1)
    y = draw(channel.sample, domain.project(x.reshape(-1, 2)), 1, rng).reshape(count, rows, -1)
    if y.shape[2] != 2 or _has_repeats(lengths := np.linalg.norm(y, axis=-1)):
        return None
    if np.ptp(np.median(lengths, axis=1)) > MAX_AMPLITUDES * np.median(lengths.std(axis=1)):
        return None
    turns = np.exp(1j * (_angle(y) - phases))
    means = turns.mean(axis=1)
    centred = np.angle(turns * means.conj()[:, None])
    outputs = _classes(lengths, LENGTHS) * TURNS + _classes(centred, TURNS)
    if _are_dependent(_classes(phases, PHASES), outputs):
        return None
    return _fit_turn(radii, means, rows)


def _is_circular(channel: Channel, domain: Domain) -> bool:
    outermost = np.linalg.norm(domain.project(_circle(1e3 * domain.half.max(), 61)), axis=1)
    if (
        np.ptp(outermost) > 1e-3 * outermost.max()
        or np.abs(domain.low + domain.high).max() > 1e-3 * outermost.max()
    ):
        return False
    if channel.cost is None:
        return True
    radii = outermost.min() * np.linspace(0.1, 0.99, 8)
    costs = np.array([channel.cost(_circle(radius, 61)) for radius in radii])
    return bool((np.ptp(costs, axis=1) <= 1e-6 * np.abs(costs).max(axis=1)).all())


def _has_repeats(lengths: Floats) -> bool:
    """Say whether many amplitudes are equal, as after a quantiser or a hard limiter."""
    return bool(np.mean(np.diff(np.sort(lengths)) <= 1e-9 * np.median(lengths)) > 0.05)


def _are_dependent(first: Indices, second: Indices) -> bool:
    """Pearson's test of each row's two labels, pooled over the rows."""
    counts = np.zeros((len(first), PHASES, LENGTHS * TURNS))
    np.add.at(counts, (np.arange(len(first))[:, None], first, second), 1)
    expected = counts.sum(1, keepdims=True) * counts.sum(2, keepdims=True) / first.shape[1]
    statistic = ((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum()
    freedom = ((PHASES - 1) * ((counts.sum(1) > 0).sum(1) - 1)).sum()
    return bool(statistic - freedom > 2 * first.size * MAX_ASYMMETRY + 4 * np.sqrt(2 * freedom))


def _fit_turn(radii: Floats, means: Floats, rows: int) -> Chebyshev:
    """A polynomial of least degree, along the longest stretch on which the angle has a mean."""
    is_clear = np.abs(means) > 4 / np.sqrt(rows)
    stretches = np.split(np.arange(len(radii)), np.flatnonzero(np.diff(is_clear)) + 1)
    own = max(stretches, key=lambda stretch: is_clear[stretch].sum())
    if is_clear[own].sum() < 2:
        return Chebyshev([0.0])
    angles, length = np.unwrap(np.angle(means[own])), np.abs(means[own])
    weights = length / np.sqrt(np.maximum(1 - length**2, 1e-12))
    for degree in range(min(len(own), 13)):
        fit = Chebyshev.fit(radii[own], angles, degree, w=weights)
        if np.sqrt(np.mean((weights * (fit(radii[own]) - angles)) ** 2)) < MAX_TURN_ERROR:
            break
    return fit


def _classes(values: Floats, count: int) -> Indices:
    """Sort the values of each row into so many equally large classes, and return their numbers."""
    return values.argsort(axis=1).argsort(axis=1) * count // values.shape[1]


def _angle(pairs: Floats) -> Floats:
    return np.arctan2(pairs[..., 1], pairs[..., 0])


def _circle(radius: float, count: int) -> Floats:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


# ---- One linear combination of the output's columns, and whether it tells all about a scalar input
#
# The combination is a single-index model, fitted as in projection pursuit regression (Friedman and
# Stuetzle 1981). The constants were chosen on seeds 1,000 to 1,039 of benchmarks/coordinates.py.
#
# It serves an output that no density fits, such as a reading mixed with its square. `lower` stays
# achievable. `upper` needs I(X; Y | T) = 0, and the test of that cannot see fine structure or a
# narrow range of inputs. It needs `samples` of 275,000 or more, and no value that repeats.

HARMONICS = 4  # of the input's rank: they tell a change of its spread, too
BINS = 64  # of the combination, between whose medians the regression is linear
FEW_ROWS, MANY_ROWS = 2**13, 2**17  # for each start, and for the best one
STEPS = 8  # of each iteration here
TEST_ROWS, NEIGHBOURS = 2**15, 32  # they give the lost information to 0.0015 nats
MAX_LOST = 0.008  # nats
BLOCK = 128  # rows, within which the combination counts as constant


class Fit(NamedTuple):
    """The error of the regression on one combination, with Gauss–Newton's derivatives in its
    weights.
    """

    error: float
    descent: Floats
    curvature: Floats


def best_combination(x: Floats, y: Floats) -> Floats:
    """The weights w for which y w predicts x best. x has shape (rows,), and y (rows, columns)."""
    from scipy.stats import rankdata  # here, since most runs do without

    targets, (z, sphering) = _harmonics(rankdata(x) / len(x)), _sphered(y)
    weights = 1 / (1 + (z**2).mean(axis=1, keepdims=True))
    linear = np.linalg.lstsq(z * weights, targets[:, :2] * weights, rcond=None)[0].T
    starts = [*linear, *np.linalg.inv(sphering).T]  # least squares, and each column alone
    few, many = (slice(None, None, len(x) // rows + 1) for rows in (FEW_ROWS, MANY_ROWS))
    ends = [_descend(targets[few], z[few], start) for start in starts]
    best = min(ends, key=lambda w: _regression(targets[many], z[many], w).error)
    return sphering @ _descend(targets[many], z[many], best)


def lost_information(x: Floats, y: Floats, t: Floats, rng: np.random.Generator) -> float:
    """An estimate of I(X; Y | T), in nats, for a function T of Y. It sees only coarse structure.

    Among rows of nearly the same t, the rank of x is uniform. If T is sufficient, that rank is
    independent of Y. Otherwise it correlates between rows whose outputs are neighbours, and the sum
    of those correlations over orthonormal functions is about χ², or twice the information.
    """
    blocks = t.argsort()[: len(t) // BLOCK * BLOCK].reshape(-1, BLOCK)
    blocks = rng.permuted(blocks, axis=1)  # so that ties in x are broken at random
    ranks = (x[blocks].argsort(axis=1, kind="stable").argsort(axis=1).ravel() + 0.5) / BLOCK
    chosen, half = rng.permutation(len(ranks))[:TEST_ROWS], min(len(ranks), TEST_ROWS) // 2
    functions, z = _harmonics(ranks[chosen]), _sphered(y[blocks.flat[chosen]])[0]
    first, second = tensor(_bounded(z, 8)).split(half)  # a row must not be its own neighbour
    parts = (torch.cdist(rows, second) for rows in first.split(256))
    nearest = torch.cat([distances.topk(NEIGHBOURS, largest=False)[1] for distances in parts])
    others = half + nearest.cpu().numpy()
    correlation = (functions[:half] * functions[others].mean(axis=1)).sum(axis=1).mean()
    # Two ranks in one block cannot be equal, so they correlate by −1 / (BLOCK − 1).
    shared = np.mean(chosen[others] // BLOCK == chosen[:half, None] // BLOCK)
    return float(correlation + shared * HARMONICS / (BLOCK - 1)) / 2


def _harmonics(shares: Floats) -> Floats:
    """Orthonormal functions of a uniform variable, with a mean of 0."""
    return np.sqrt(2) * np.cos(np.pi * np.outer(shares, np.arange(1, HARMONICS + 1)))


def _sphered(y: Floats) -> tuple[Floats, Floats]:
    """Rows whose bulk is about as wide in each direction, and the matrix that makes them so."""
    centre, spread = np.transpose([*map(centre_and_spread, y.T)])
    matrix, sample = np.diag(1 / spread), y[:: len(y) // FEW_ROWS + 1] - centre
    for _ in range(STEPS):
        matrix = matrix @ whitening(2 * np.cov(_bounded(sample @ matrix, 1).T), 1e-12)
    return (y - centre) @ matrix, matrix


def _bounded(z: Floats, limit: float) -> Floats:
    """Shrink the rows along their own directions, to a root mean square under `limit`."""
    return z / np.sqrt(1 + (z**2).mean(axis=-1, keepdims=True) / limit**2)


def _regression(targets: Floats, z: Floats, w: Floats) -> Fit:
    """Regress the targets on the combination z w, piecewise linearly.

    The bins hold equally many rows, so a bend of the combination changes little.
    """
    t = z @ w
    order = t.argsort()[: len(t) // BINS * BINS].reshape(BINS, -1)
    t, targets, z = t[order], targets[order], z[order]
    places, means = np.median(t, axis=1), targets.mean(axis=1)
    errors = targets - np.stack([np.interp(t, places, mean) for mean in means.T], -1)
    slopes = np.gradient(means, axis=0) / np.maximum(np.gradient(places), 1e-12)[:, None]
    z = _bounded(z - np.median(z, axis=1, keepdims=True), 3)
    descent = np.einsum("bnk,bk,bnm->m", errors, slopes, z, optimize=True)
    jacobian = (z * np.linalg.norm(slopes, axis=1)[:, None, None]).reshape(-1, len(w))
    return Fit(float((errors**2).mean()), descent, jacobian.T @ jacobian)


def _descend(targets: Floats, z: Floats, w: Floats) -> Floats:
    """Levenberg–Marquardt steps on the unit sphere."""
    w, identity, damping = w / np.linalg.norm(w), np.eye(len(w)), 0.01
    fit = _regression(targets, z, w)
    for _ in range(STEPS):
        across = identity - np.outer(w, w)
        curvature = across @ fit.curvature @ across + damping * fit.curvature.trace() * identity
        moved = w + np.linalg.lstsq(curvature, across @ fit.descent, rcond=None)[0]
        moved /= np.linalg.norm(moved)
        if (trial := _regression(targets, z, moved)).error < fit.error:
            w, fit, damping = moved, trial, damping / 4
        else:
            damping *= 8
    return w
