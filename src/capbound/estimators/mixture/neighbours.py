"""A second opinion on the critic, from nearest neighbours: it has nothing to train."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma

from capbound.core.arrays import Floats

NEIGHBOURS = 3  # as in Ross (2014)
COLUMNS = 4  # trees are slow beyond this, and dropping a column can only lower the estimate


def neighbour_information(v: Floats, rng: np.random.Generator) -> Floats:
    """Each row's term of I(X; Y) for a uniform input, by Ross's estimator (PLoS ONE, 2014).

    `v` has shape (inputs, rows, columns), and the result (inputs, rows). Rows in a group's tail
    bias the estimate upward by about NEIGHBOURS / rows. Twice that is taken off, so that it errs
    low and a critic that stays below it is missing structure.
    """
    inputs, rows = v.shape[:2]
    if rows <= NEIGHBOURS:
        return np.zeros((inputs, rows))
    v = v[..., :COLUMNS]
    v = v + 1e-6 * rng.standard_normal(v.shape)  # breaks ties, and says nothing of the input
    radii = np.array([KDTree(group).query(group, NEIGHBOURS + 1)[0] for group in v])[..., -1]
    everyone = KDTree(v.reshape(inputs * rows, -1))
    within = everyone.query_ball_point(v, radii * (1 + 1e-9), return_length=True) - 1
    terms = digamma(inputs * rows) - digamma(rows) + digamma(NEIGHBOURS) - digamma(within)
    return terms - 2 * NEIGHBOURS / rows
