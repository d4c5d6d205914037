"""Fisher's linear discriminant: the directions in which the inputs' outputs differ most."""

from collections.abc import Iterable

import numpy as np

from capbound.core.arrays import Floats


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
