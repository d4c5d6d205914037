"""Least squares on windows of a sequence."""

from collections.abc import Iterator

import numpy as np

from capbound.core.arrays import Floats, Indices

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
