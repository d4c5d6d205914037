"""One linear combination of the output's columns, and whether it tells all about a scalar input.

The combination is a single-index model, fitted as in projection pursuit regression (Friedman and
Stuetzle 1981). The constants were chosen on seeds 1,000 to 1,039 of benchmarks/coordinates.py.

It serves an output that no density fits, such as a reading mixed with its square. `lower` stays
achievable. `upper` needs I(X; Y | T) = 0, and the test of that cannot see fine structure or a
narrow range of inputs. It needs `samples` of 275,000 or more, and no value that repeats.
"""

from typing import NamedTuple

import numpy as np
import torch

from capbound.core.arrays import Floats
from capbound.core.discriminant import whitening
from capbound.core.ranks import centre_and_spread
from capbound.estimators.learning.session import tensor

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
    """Rows keep their direction, and their root mean square stays under `limit`."""
    return z / np.sqrt(1 + (z**2).mean(axis=-1, keepdims=True) / limit**2)


def _regression(targets: Floats, z: Floats, w: Floats) -> Fit:
    """The bins hold equally many rows, so a bend of the combination changes little."""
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
