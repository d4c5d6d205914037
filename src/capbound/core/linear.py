"""Linear statistics: correlations over lags, least squares, and Fisher's discriminant."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft
from scipy.special import ndtri

from capbound.core.arrays import Floats, Indices

# ---- The search for a delay: cross-correlate at every lag, and keep the lags that stand out

FALSE_ALARM = 1e-4  # the significance level of one whole test, over all its lags and columns


def correlations(a: Floats, b: Floats, most: int, circular: bool = False) -> Floats:
    """ρ_ij(lag), the correlation of a_i[t] with b_j[t + lag], for lag = −most … most.

    Each sum is divided by all the rows, so that for independent rows ρ has a standard deviation
    of at most 1/√rows at every lag.

    Args:
        a, b: With shape (time, blocks, columns).
        most: The largest lag.
        circular: Let b wrap around, so that every lag has as many terms.

    Returns:
        Shape (lags, a's columns, b's columns).
    """
    size = fft.next_fast_len(len(a) + (0 if circular else most), real=True)
    b = np.resize(b, (size, *b.shape[1:])) if circular else b
    first, second = (fft.rfft(standardised(z).astype(np.float32), size, axis=0) for z in (a, b))
    sums = fft.irfft(first.conj().swapaxes(1, 2) @ second, size, axis=0)
    return sums[np.arange(-most, most + 1)] / (a.shape[0] * a.shape[1])


def significant_correlation(rows: int, tests: int) -> float:
    """What the largest of `tests` correlations of independent rows exceeds with `FALSE_ALARM`."""
    return float(-ndtri(FALSE_ALARM / (2 * tests)) / np.sqrt(rows))


def strongest_lags(strength: Floats, threshold: float = -np.inf) -> Indices:
    """The lags whose `strength`, given from −most to most, is over the threshold. Best first."""
    above = np.flatnonzero(strength > threshold)
    return above[np.argsort(-strength[above], kind="stable")] - len(strength) // 2


def standardised(z: Floats) -> Floats:
    """Each column with mean 0 and variance 1; a constant one becomes zeros."""
    axes = tuple(range(z.ndim - 1))
    centred = z - z.mean(axis=axes, dtype=float)
    spread = centred.std(axis=axes)
    return centred / np.where(spread > 1e-9 * np.abs(z).max(axis=axes), spread, np.inf)


# ---- Least squares on windows of a sequence

PIECE = 8192  # rows at a time, which bounds the memory
RIDGE = 1e-9  # only keeps a constant or repeated column from making the system singular


def window(z: Floats, rows: Indices, first: int, last: int) -> Floats:
    """z[t + first], …, z[t + last] side by side, for each t. Beyond an end, the end repeats."""
    places = (rows[:, None] + np.arange(first, last + 1)).clip(0, len(z) - 1)
    return z.take(places, axis=0).reshape(len(rows), places.shape[1] * z.shape[1])


def pieces(rows: Indices) -> Iterator[Indices]:
    return (rows[start : start + PIECE] for start in range(0, len(rows), PIECE))


def spread_out(rows: Indices, most: int) -> Indices:
    """Return at most so many of the rows, at uneven steps, so that they fall on no single place of
    a frame.
    """
    if len(rows) <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), most, replace=False))]


def solve(gram: Floats, cross: Floats, ridge: float = RIDGE) -> Floats:
    """(AᵀA + λI)⁻¹ AᵀB, from AᵀA and AᵀB. λ is `ridge` times the mean of the diagonal."""
    return np.linalg.solve(gram + ridge * np.trace(gram) / len(gram) * np.eye(len(gram)), cross)


def regress(features: Floats, targets: Floats, ridge: float = RIDGE) -> Floats:
    """The least-squares weights, with shape (features, targets)."""
    features = features.astype(float)
    return solve(features.T @ features, features.T @ targets, ridge)


def with_constant(*parts: Floats) -> Floats:
    """The parts side by side, and a column of ones."""
    return np.hstack([*parts, np.ones((len(parts[0]), 1), np.float32)])


# ---- Fisher's linear discriminant: the directions in which the inputs' outputs differ most


def whitening(covariance: Floats, floor: float = 0.0) -> Floats:
    """A matrix W with WᵀΣW = I. A variance under `floor` counts as `floor`."""
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(np.maximum(variances, floor))


def group_moments(groups: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Each group's mean, and the pooled covariance within groups. A group is (rows, columns)."""
    means, scatter, freedom = [], np.zeros(()), 0
    for group in groups:
        means.append(group.mean(axis=0))
        noise = group - means[-1]
        scatter, freedom = scatter + noise.T @ noise, freedom + len(group) - 1
    return np.array(means), scatter / max(freedom, 1)


def fisher_axes(means: Floats, covariance: Floats, floor: float = 0.0) -> Floats:
    """Axes, as columns, that whiten `covariance`, in falling order of the means' variance.

    Args:
        means: A row for each input.
        covariance: Within the inputs, or of all rows: the directions are the same.
        floor: As for `whitening`.
    """
    whiten = whitening(covariance, floor)
    centred = (means - means.mean(axis=0)) @ whiten
    turn = np.linalg.svd(centred, full_matrices=len(means) < len(whiten))[2].T
    return whiten @ (turn * np.copysign(1, turn[0]))  # LAPACK's choice of sign is arbitrary
