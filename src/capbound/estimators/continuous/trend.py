"""The rough place and size of the output at each input, by least squares on polynomials.

At a high SNR, the place must be right to a small share of the noise. Gradient steps reach that
slowly, so the network is left only what this misses.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.estimators.learning.session import array, tensor

MAX_DEGREE, MAX_TERMS = 24, 200
ROWS_PER_TERM = 16


class Polynomial:
    """Chebyshev series in v, from −1 to 1. Each output column has the degree of least BIC."""

    def __init__(self, v: Tensor, targets: Floats, weights: Floats, most: int = MAX_DEGREE) -> None:
        n, columns = v.shape
        room = max(min(MAX_TERMS, n // ROWS_PER_TERM), columns + 1)
        degree = max(k for k in range(most + 1) if comb(columns + k, k) <= room)
        words = (combinations_with_replacement(range(columns), k) for k in range(degree + 1))
        counts = [np.bincount(np.array(word, int), minlength=columns) for k in words for word in k]
        self.orders = torch.as_tensor(np.array(counts))
        sizes = [comb(columns + k, k) for k in range(degree + 1)]
        terms, solutions, self.score = array(self._terms(v)), [], 0.0
        for target, weight in zip(targets.T, weights.T, strict=True):
            score, solution = _least_bic(terms * weight[:, None], target * weight, sizes)
            solutions.append(solution)
            self.score += score
        used = max(map(len, solutions))
        self.orders = self.orders[:used]
        self.coefficients = tensor(np.array([np.pad(s, (0, used - len(s))) for s in solutions]).T)

    def __call__(self, v: Tensor) -> Tensor:
        return self._terms(v) @ self.coefficients

    def _terms(self, v: Tensor) -> Tensor:
        chebyshev = [torch.ones_like(v), v]
        for _ in range(int(self.orders.max()) - 1):
            chebyshev.append(2 * v * chebyshev[-1] - chebyshev[-2])
        table = torch.stack(chebyshev, -1)
        terms = table[:, 0, self.orders[:, 0]]
        for column in range(1, v.shape[1]):
            terms = terms * table[:, column, self.orders[:, column]]
        return terms


def _least_bic(terms: Floats, target: Floats, sizes: list[int]) -> tuple[float, Floats]:
    """The fit on the first few terms, for the best of these numbers of them."""
    n, gram = len(target), terms.T @ terms
    gram += 1e-12 * gram.trace() * np.eye(len(gram))
    fits = []
    for size in sizes:
        solution = np.linalg.solve(gram[:size, :size], target @ terms[:, :size])
        error = np.mean((target - terms[:, :size] @ solution) ** 2) + 1e-30
        fits.append((float(n * np.log(error) + size * np.log(n)), solution))
    return min(fits, key=lambda fit: fit[0])


class Trend:
    """u ≈ place(x) + size(x) · colour · (white noise)."""

    def __init__(self, bases: tuple[Tensor, ...], u: Tensor, least: Floats) -> None:
        """
        Args:
            bases: The inputs, on one or more scales. The better for each polynomial is used.
            u: Their outputs, (inputs, rows, m). With one row an input, the trend is linear.
            least: The least size of each column.
        """
        bulk = array(u)
        if u.shape[1] > 1:
            bulk = bulk.clip(*np.quantile(bulk, [0.05, 0.95], axis=1, keepdims=True))
        places, ones = bulk.mean(axis=1), np.ones((len(u), u.shape[2]))
        if u.shape[1] > 1:
            sizes = np.log(np.maximum(bulk.std(axis=1, ddof=1), least))
            self.log_size = _best(bases, sizes, ones, 8)
            self.limits = tensor(sizes.min(axis=0)), tensor(sizes.max(axis=0))
            self.place = _best(bases, places, 1 / array(self._size(bases)), MAX_DEGREE)
        else:
            self.place = _best(bases, places, ones, 1)
            errors = places - array(self.place[1](bases[self.place[0]]))
            sizes = np.log(np.maximum(errors.std(axis=0), least))
            self.log_size, self.limits = _best(bases, sizes * ones, ones, 0), (tensor(sizes),) * 2
        place, size = self(bases)
        rest = ((tensor(bulk) - place[:, None]) / size[:, None]).flatten(0, 1).double()
        covariance = rest.T @ rest / len(rest)
        floor = torch.diag((0.25 - covariance.diag()).clamp(min=1e-8))  # for a column at its least
        self.colour = torch.linalg.cholesky(covariance + floor).float()
        self.whitening = torch.linalg.inv(self.colour.double()).tril().float()

    def __call__(self, bases: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        """The place and the size, each (inputs, m)."""
        return self.place[1](bases[self.place[0]]), self._size(bases)

    def _size(self, bases: tuple[Tensor, ...]) -> Tensor:
        return self.log_size[1](bases[self.log_size[0]]).clamp(*self.limits).exp()


def _best(
    bases: tuple[Tensor, ...], targets: Floats, weights: Floats, degree: int
) -> tuple[int, Polynomial]:
    fits = (Polynomial(v, targets, weights, degree) for v in bases)
    return min(enumerate(fits), key=lambda fit: fit[1].score)
