"""A critic that needs no gradient steps: Gaussians, fitted to each input's outputs.

It is only where the network starts. Whatever the real law is, `lower` stays achievable. The
density is kept as features times keys, which is the form of a critic, so that the shortlist and the
network can take it over. That is why this does not use continuous/mixtures.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.core.linear import fisher_axes, group_moments, whitening
from capbound.core.phases import Phase
from capbound.estimators.learning.pool import Pool
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.mixture.scores import FLOOR, Scorer, below_best, linear_scorer

MAX_COLUMNS = 8  # beyond this, all inputs share one covariance
MAX_COMPONENTS = 64  # for each input; it limits the time
MIN_ROWS = 8  # for each parameter of a mixture
EM_VALUES = 2**21  # in the features that one fit reads
EM_STEPS = 24  # after each split
NOISE_ROWS = 2**17  # to which one shape for all inputs is fitted
RESOLUTION = 1e-5  # of a variance in float32, as a share of the mean square
MIN_VARIANCE = 1e-9  # as a share of all outputs'
FITTING = Phase("fitting Gaussians", 0.6)  # a network may follow
LIMIT = 1e3  # on a whitened output


class Start(NamedTuple):
    scorer: Scorer
    rate: float  # of a uniform input, on the validation rows
    unconverged_gap: float = 0.0  # what more components would seem to add, where there was no room


class Whitener:
    """The affine map after which all outputs together have mean 0 and covariance I."""

    def __init__(self, y: Floats) -> None:
        self.centre, spread = y.mean(axis=0), np.where(np.ptp(y, axis=0), y.std(axis=0), 1)
        z = (y - self.centre) / spread
        self.matrix = whitening(z.T @ z / len(z), 1e-10) / spread[:, None]

    def __call__(self, y: Floats) -> Tensor:
        return tensor((y - self.centre) @ self.matrix).clamp_(-LIMIT, LIMIT)


def products(u: Tensor) -> Tensor:
    """The entries of vvᵀ on and above the diagonal, for v = (1, u)."""
    v = torch.nn.functional.pad(u, (1, 0), value=1.0)
    return torch.cat([v[..., i, None] * v[..., i:] for i in range(v.shape[-1])], -1)


@dataclass(frozen=True, eq=False)
class OutputMixtures:
    """A mixture for each input. Every array has the axes (inputs, components, …)."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def from_sums(cls, sums: Floats, columns: int) -> "OutputMixtures":
        """The most likely ones, from each component's sum of `products`."""
        i, j = np.triu_indices(columns + 1)
        moments = np.empty((*sums.shape[:2], columns + 1, columns + 1))
        moments[..., i, j] = moments[..., j, i] = sums
        counts = moments[..., :1, 0] + 1e-6
        means = moments[..., 0, 1:] / counts
        scatter = moments[..., 1:, 1:] / counts[..., None] - means[..., None] * means[..., None, :]
        floor = MIN_VARIANCE + RESOLUTION * ((means**2).sum(-1) + scatter.trace(0, -2, -1))
        # A long sum of equal counts rounds by more than that, and may leave a negative variance.
        floor -= 2 * np.minimum(np.linalg.eigvalsh(scatter)[..., 0] + floor / 2, 0)
        weights = counts[..., 0] / counts.sum(axis=1)
        return cls(weights, means, scatter + floor[..., None, None] * np.eye(columns))

    def keys(self) -> Tensor:
        """Return the keys whose product with `products(u)` is log(weight · density at u) plus a
        constant.

        They are in double precision if the components are too narrow for single.
        """
        precisions = np.linalg.inv(self.covariances)
        columns = self.means.shape[-1]
        eye = np.broadcast_to(np.eye(columns), (*self.means.shape, columns))
        offset = np.concatenate([-self.means[..., None], eye], -1)  # (1, u) ↦ u − mean
        form = -offset.swapaxes(-1, -2) @ precisions @ offset / 2
        form[..., 0, 0] += np.log(self.weights) + np.linalg.slogdet(precisions)[1] / 2
        i, j = np.triu_indices(form.shape[-1])
        keys = torch.as_tensor(form[..., i, j] * np.where(i == j, 1, 2))
        return keys.float() if keys.abs().max() < 1 / RESOLUTION else keys

    def scorer(self, whiten: Whitener) -> Scorer:
        (n, components, columns), keys = self.means.shape, self.keys().flatten(0, 1)
        plain = Scorer(lambda y: products(whiten(y).to(keys.dtype)), lambda: keys)
        if components == 1 and keys.dtype == torch.float32:
            return plain
        means = self.means.reshape(-1, columns)
        covariances = np.broadcast_to(self.covariances, (*self.means.shape, columns))
        covariances = covariances.reshape(-1, columns, columns)
        owners = torch.arange(n).repeat_interleave(components)
        peaks = (keys * products(torch.as_tensor(means).to(keys.dtype))).sum(1)
        tiles = Tiles(means, covariances) if columns <= 2 else None
        return MixtureScorer(plain.features, plain.keys, owners=owners, peaks=peaks, tiles=tiles)

    def split(self) -> "OutputMixtures":
        """Split each component along its longest axis, into a narrow one and a wide one."""
        variances, axes = np.linalg.eigh(self.covariances)
        step = 0.7 * np.sqrt(variances[..., -1:]) * axes[..., -1]
        rest = self.covariances - step[..., None] * step[..., None, :]
        means = np.concatenate([self.means - step, self.means + step], 1)
        covariances = np.concatenate([0.8 * rest, 1.2 * rest], 1)
        return OutputMixtures(np.tile(self.weights / 2, 2), means, covariances)

    def improved(self, features: Tensor) -> "OutputMixtures":
        """One step of expectation–maximisation, on `products` of shape (inputs, rows, …)."""
        sums = []
        for keys, rows in zip(self.keys().split(4), features.split(4), strict=True):
            odds = below_best(keys @ rows.mT.to(keys.dtype), FLOOR).float().exp_()
            sums.append(odds.div_(odds.sum(1, keepdim=True)) @ rows)
        return OutputMixtures.from_sums(array(torch.cat(sums)), self.means.shape[-1])


def shared_covariance(y: Floats, whiten: Whitener) -> Scorer:
    """Scores that are linear in the output. `y` has shape (inputs, rows, columns)."""
    means, within = group_moments(array(whiten(group)) for group in y)
    axes = fisher_axes(means, within + RESOLUTION * np.eye(len(within)))
    return linear_scorer(whiten, means @ axes, axes)


def growing_mixtures(features: Tensor, columns: int, most: int) -> Iterator[OutputMixtures]:
    """Fits with 1, 2, 4, … components, for as long as the rows can pay for them."""
    rows, size = features.shape[1:]
    rough = features[:, torch.rand(rows) < 0.3]
    model = OutputMixtures.from_sums(array(features.sum(1, keepdim=True)), columns)
    yield model
    while 2 * model.weights.shape[1] <= min(most, rows // (MIN_ROWS * size)):
        model = model.split()
        for step in range(EM_STEPS):
            model = model.improved(rough if step < EM_STEPS * 3 // 4 else features)
        yield model


def own_mixtures(u: Tensor, most: int) -> Iterator[OutputMixtures]:
    """Yield ever finer mixtures with a shape for each input, for u of shape (inputs, rows,
    columns).
    """
    means = u.mean(1, keepdim=True)
    for shapes in growing_mixtures(products(u - means), u.shape[2], most):
        yield replace(shapes, means=shapes.means + array(means))


def additive_mixtures(u: Tensor, most: int) -> Iterator[OutputMixtures]:
    """Yield ever finer mixtures of one shape, moved to each input's mean.

    All rows inform its tails.
    """
    means = u.mean(1, keepdim=True)
    noise = (u - means).flatten(0, 1)
    noise = noise[torch.randperm(len(noise))[:NOISE_ROWS]]
    for shape in growing_mixtures(products(noise[None]), u.shape[2], most):
        yield replace(shape, means=shape.means + array(means))


def tempered(scorer: Scorer, pool: Pool) -> Scorer:
    """Linear scores times their best factor: for counts they point the right way, but too far."""
    from scipy.optimize import minimize_scalar

    s, labels = scorer.frozen()(pool.y), torch.as_tensor(pool.labels)
    best = minimize_scalar(
        lambda t: torch.nn.functional.cross_entropy(np.exp(t) * s, labels).item(),
        bounds=(-5, 2),
        options={"xatol": 0.003},
    )
    return replace(scorer, keys=(np.exp(best.x) * scorer.keys()).clone)


def best_start(
    session: Session, pool: Pool, validation: Pool, tolerance: float, max_keys: int
) -> Start:
    """The simplest model that no finer one beats by `tolerance`, on the validation rows.

    `max_keys` limits the inputs times the components, and so the time that a score takes.
    """
    n, columns, rng = len(pool.counts), pool.y.shape[1], session.rng
    whiten = Whitener(pool.at_most(max(2**16 // n, 16), rng).y)
    linear = shared_covariance(pool.y.reshape(n, pool.counts[0], -1), whiten)
    best = Start(linear, -np.inf)

    def enter(scorer: Scorer) -> float:
        nonlocal best
        rate = float(scorer.uniform_terms(validation).mean())
        if rate > best.rate + tolerance:
            best = Start(scorer, rate)
        return rate

    enter(linear)
    enter(tempered(linear, pool.at_most(max(2**22 // n**2, 1), rng)))
    if columns > MAX_COLUMNS:
        return best
    values = min(max(EM_VALUES // n, 2**15), 8 * EM_VALUES // n)  # for each input
    few = pool.at_most(2 * values // ((columns + 1) * (columns + 2)), rng)
    u, most = whiten(few.y).unflatten(0, (n, -1)), min(MAX_COMPONENTS, max_keys // n)
    for family in (additive_mixtures, own_mixtures):
        rates = [-np.inf]
        for model in family(u, most):
            rates.append(enter(model.scorer(whiten)))
            if session.report(FITTING, len(rates) - 1, most.bit_length()):
                return best
            gain = rates[-1] - rates[-2]
            if abs(gain) <= tolerance or rates[-1] + 2 * gain < best.rate:
                break
        else:
            if rates[-1] == best.rate and len(rates) > 2:
                best = best._replace(unconverged_gap=gain / 3)  # what is left falls about fourfold
    return best


# ---- Scores from a mixture of Gaussians for each input, at the cost of the near components alone
#
# Each component is lowered by its value at `CUT` deviations, and is zero from there on. So a
# component that is left out would have added exactly nothing, and the score depends on y alone.

CUT = 6.0  # deviations, where a Gaussian is e^{−18} of its peak
TILES = 48**2  # in all
ROWS = 256  # share a shortlist


class Tiles:
    """A table of the components that reach into each tile of the line or the plane."""

    def __init__(self, means: Floats, covariances: Floats) -> None:
        spans = CUT * np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        columns = means.shape[1]
        self.side = side = round(TILES ** (1 / columns))
        low = (means - spans).min(axis=0)
        step = ((means + spans).max(axis=0) - low) / side
        self.low, self.step = tensor(low), tensor(step)
        # In each component's own deviations: to a tile's centre, less the most to its corners.
        white = tensor(np.linalg.inv(np.linalg.cholesky(covariances)))
        corners = tensor(np.array([step, step * [1, -1][:columns]]).T / 2)
        slack, origins = (white @ corners).norm(dim=1).amax(1), white @ tensor(means)[..., None]
        centres = tensor(low + step * (np.array([*np.ndindex((side,) * columns)]) + 0.5))
        strips = (
            (CUT + slack) ** 2 > (white @ strip.T - origins).square().sum(1).T
            for strip in centres.split(64)
        )
        self.reached = torch.cat(list(strips)).cpu().numpy()

    def of(self, features: Tensor) -> Indices:
        """Each row's tile. A row outside them all, where every component is zero, has any."""
        u = features[:, 1 : 1 + len(self.low)]
        places = ((u - self.low) / self.step).clamp(0, self.side - 1).long().cpu().numpy()
        return places @ self.side ** np.arange(len(self.low))[::-1]

    def near(self, features: Tensor) -> Tensor:
        """The components that are not zero at every one of these rows, and a few more."""
        tiles = np.unique(self.of(features))
        return torch.as_tensor(np.flatnonzero(self.reached[tiles].any(axis=0)))


@dataclass(frozen=True, kw_only=True)
class MixtureScorer(Scorer):
    """A critic that is a Gaussian mixture for each input.

    A key is one component's, and the features start with (1, u) for the whitened output u.
    """

    owners: Tensor  # each key's input
    peaks: Tensor  # the most that each key scores
    tiles: Tiles | None  # None: every key is scored

    def quickest_order(self, y: Floats) -> Indices | slice:
        """Order the rows tile by tile, so that those that share a shortlist lie close together."""
        if self.tiles is None:
            return slice(None)
        return self.tiles.of(self.features(y)).argsort(kind="stable")

    def frozen(self) -> Callable[[Floats], Tensor]:
        keys, edges = self.keys(), (self.peaks - CUT**2 / 2).float().exp()[:, None]
        inputs, background = int(self.owners.max()) + 1, max(float(edges.median()), 1e-30)

        def densities(features: Tensor) -> Tensor:
            near = slice(None) if self.tiles is None else self.tiles.near(features)
            logs = (keys[near] @ features.T).float().clamp_(-60, 60)
            terms = logs.exp_().sub_(edges[near]).relu_()
            total = torch.full((inputs, len(features)), background / inputs)
            return total.index_add_(0, self.owners[near], terms).T

        return lambda y: torch.cat([*map(densities, self.features(y).split(ROWS))]).log_()
