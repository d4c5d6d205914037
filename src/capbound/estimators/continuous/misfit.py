"""How far a model is from the channel at one input: an estimate of D(f_x ‖ f̂_x), from samples.

Under the true model, the outputs' ranks are independent and uniform. The divergence of their law
from that is D(f_x ‖ f̂_x). Three parts of it are estimated, each without its bias: that in the mean
and covariance of the normal scores, in each column's histogram, and between neighbouring columns.
"""

from math import isqrt

import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.estimators.continuous.mixtures import Mixtures, normal_quantiles
from capbound.estimators.learning.session import array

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
    """Summed over the columns, with the Miller–Madow correction."""
    groups, n, m = cells.shape
    shares = (
        torch.zeros(groups, count, m)
        .double()
        .scatter_add_(1, cells, torch.ones(cells.shape).double())
        / n
    )
    return torch.xlogy(shares, shares * count).sum((1, 2)) - m * (count - 1) / (2 * n)
