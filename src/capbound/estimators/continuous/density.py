"""A conditional density: a mixture density network round a polynomial trend."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.phases import Phase
from capbound.estimators.continuous.mixtures import Mixtures
from capbound.estimators.continuous.space import Space
from capbound.estimators.learning.networks import fourier_perceptron
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam, train

# ---- The rough place and size of the output at each input, by least squares on polynomials
#
# At a high SNR, the place must be right to a small share of the noise. Gradient steps reach that
# slowly, so the network is left only what this misses.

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
        """Fit the place and the size to these outputs.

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


# ---- The mixture density network

MAX_SHEARED = 8  # columns; with more, a component's correlations are the same at all inputs
BANDWIDTHS = {1: 12.0, 2: 5.0}  # of the network's Fourier features, by the input's columns
FREQUENCIES = 12  # of the input's features: more resolve finer detail, and fit more noise
NEAR_END = 0.99  # it keeps the slope of the arcsine finite
BATCH = 2048  # outputs
MAX_EPOCHS = 6  # over the same rows; more would learn them by heart
SHAPE_RATE = 4  # times the learning rate, for a density whose shape is the same at all inputs


class Scales:
    """The inputs from −1 to 1, in two ways: evenly, and with more room where detail matters.

    That is within `typical` of 0, where a budget keeps the input. Without one, it is near the ends:
    there p has its mass, and the noise of a count falls as a square root.
    """

    def __init__(self, x: Floats, typical: float | None = None) -> None:
        low, high = x.min(axis=0), x.max(axis=0)
        self.ends = tensor(np.array([low, np.where(high > low, high, low + 1)]))
        self.typical = typical

    def __call__(self, x: Tensor) -> tuple[Tensor, ...]:
        even = _between(x, self.ends)
        if self.typical is None:
            return even, (NEAR_END * even.clamp(-1.001, 1.001)).asin() / np.arcsin(NEAR_END)
        return even, _between((x / self.typical).asinh(), (self.ends / self.typical).asinh())


def _between(x: Tensor, ends: Tensor) -> Tensor:
    return 2 * (x - ends[0]) / (ends[1] - ends[0]) - 1


class Shapes(nn.Module):
    """Free Gaussian mixtures in whitened units, which a change from a network may add to."""

    def __init__(self, examples: Tensor, components: int) -> None:
        """`examples`, (rows, m), have about unit covariance."""
        super().__init__()
        m, wide = examples.shape[1], components // 4
        share = components ** (-1 / m)  # of the whole's deviation that each starts with
        picks = examples[:, 0].argsort()[
            ((torch.arange(components) + 0.5) / components * len(examples)).long()
        ]
        means = examples[picks] * (1 - share**2) ** 0.5
        log_weights = torch.zeros(components)
        log_slopes = torch.full((components, m), -np.log(share))
        if wide:
            steps = torch.arange(wide) * (3 / wide) + 1
            spare = (torch.arange(wide) + 0.5) * components / wide
            means[spare.long()], log_weights[spare.long()] = 0, 1 - steps
            log_slopes[spare.long()] = -steps[:, None]
        self.log_weights, self.means = nn.Parameter(log_weights), nn.Parameter(means)
        self.log_slopes = nn.Parameter(log_slopes)
        self.shears = nn.Parameter(torch.zeros(components, m, m))
        self.sizes = [1, m, m, m * m if 1 < m <= MAX_SHEARED else 0]

    def forward(self, change: Tensor | None = None) -> tuple[Tensor, Tensor, Tensor]:
        """Log-weights, means and roots. `change` has the axes (N, K, sum of `sizes`)."""
        parts = [p[None] for p in (self.log_weights, self.means, self.log_slopes, self.shears)]
        if change is not None:
            extras = change.split(self.sizes, -1)
            parts = [
                p + extra.reshape(-1, *p.shape[1:]) if extra.numel() else p
                for p, extra in zip(parts, extras, strict=True)
            ]
        logits, means, log_slopes, shears = parts
        roots = log_slopes.clamp(-9, 9).exp()[..., None] * (
            shears.tril(-1) + torch.eye(means.shape[2])
        )
        return logits.log_softmax(1), means, roots


class Density(nn.Module):
    """f̂(u | x). Until it is given a network, only its place and size change with x."""

    def __init__(self, scales: Scales, trend: Trend, space: Space, shapes: Shapes) -> None:
        super().__init__()
        self.scales, self.trend, self.space, self.shapes = scales, trend, space, shapes
        self.network: nn.Module | None = None

    @classmethod
    def start(
        cls,
        scales: Scales,
        trend: Trend,
        space: Space,
        data: tuple[Tensor, Tensor],
        components: int,
    ) -> "Density":
        x, u = (part[:4096] for part in data)
        place, size = trend(scales(x))
        white = ((u[:, 0] - place) / size) @ trend.whitening.T
        return cls(scales, trend, space, Shapes(white, components))

    @property
    def components(self) -> int:
        return len(self.shapes.means)

    @property
    def columns(self) -> int:
        return len(self.space.cells)

    def add_network(self, width: int) -> None:
        columns, outputs = self.scales.ends.shape[1], self.components * sum(self.shapes.sizes)
        bandwidth = np.full(columns, BANDWIDTHS.get(columns, 1.5))
        count = FREQUENCIES * min(columns, 2)
        self.network = fourier_perceptron(bandwidth, count, width, outputs, silent=True)

    def forward(self, x: Tensor) -> Mixtures:
        bases = self.scales(x)
        return self._mixtures(bases[-1], *self.trend(bases))

    def fit(
        self, session: Session, phase: Phase, data: tuple[Tensor, Tensor], steps: int, rate: float
    ) -> bool:
        """Maximum likelihood, on inputs (n, d) and outputs (n, rows, m). True if time ran out."""
        x, u = data
        bases, batch = self.scales(x), max(BATCH // max(u.shape[1], 4), 1)
        trends = [self.trend(part) for part in zip(*(v.split(8192) for v in bases), strict=True)]
        place, size = map(torch.cat, zip(*trends, strict=True))

        def loss(rows: Tensor) -> Tensor:
            mixtures = self._mixtures(bases[-1][rows], place[rows], size[rows])
            value = -mixtures.with_background().log_density(u[rows]).mean()
            session.history.append(-value.item())
            return value

        if self.network is None:
            rate *= SHAPE_RATE
        else:
            steps = min(steps, max(MAX_EPOCHS * len(x) // batch, 50))
        self.requires_grad_(True)
        players = [(Adam(self, rate, clip=5.0), loss)]
        is_late = train(session, phase, steps, lambda: torch.randint(len(x), (batch,)), players)
        self.requires_grad_(False)
        return is_late

    def _mixtures(self, v: Tensor, place: Tensor, size: Tensor) -> Mixtures:
        change = (
            None if self.network is None else self.network(v).unflatten(1, (self.components, -1))
        )
        log_weights, means, roots = self.shapes(change)
        means = place[:, None] + size[:, None] * (means @ self.trend.colour.T)
        roots = roots @ self.trend.whitening / size[:, None, None]
        return Mixtures(log_weights.expand(len(v), -1), means, roots, self.space)
