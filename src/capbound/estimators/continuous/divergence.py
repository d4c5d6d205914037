"""The information density ln f̂(u | x) − ln q(u), and its mean under the model."""

from dataclasses import dataclass
from functools import cached_property
from math import log, pi
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats, Indices
from capbound.estimators.continuous.mixtures import Mixtures, even_noise
from capbound.estimators.continuous.model import Model, outputs_per_second
from capbound.estimators.inputs.laws import Law, Points
from capbound.estimators.learning.session import array, tensor

MAX_VALUES = 2**18  # outputs in one step
COST_STEP = 1e-4  # of the domain, for the cost's gradient
PRODUCTS = 16  # of pairs of columns, that take as long as the rest of a component does
CELL_WORK = 8  # a component with cells, against one without


@dataclass(frozen=True, eq=False)
class Reference:
    """The output law q. If the output has an angle, that is uniform under it."""

    mixture: Mixtures  # one, of the other columns
    has_angle: bool = False
    table: tuple[Floats, Floats] | None = None  # ln q at close knots, for one continuous column

    @classmethod
    def of_points(cls, model: Model, x: Floats, p: Floats) -> "Reference":
        """Σ_k p_k f̂(· | x_k)."""
        mixture = model.at(x).without_angle().mixed(tensor(p)).with_background()
        return cls(mixture, model.space.has_angle)

    @property
    def work(self) -> int:
        """The time to evaluate q at one output, counted in Gaussian components."""
        space = self.mixture.space
        if self.table is not None or space.has_few_values:
            return 1
        products = max((self.mixture.columns + 1) ** 2 // PRODUCTS, 1)
        return self.mixture.components * products * (CELL_WORK if space.has_cells else 1)

    @cached_property
    def speed(self) -> float:
        """The outputs at which q can be evaluated in a second."""
        return outputs_per_second(self.mixture, self)

    def tabulated(self, knots: Tensor) -> "Reference":
        """Return the same q, with ln q interpolated between these values of its one column."""
        knots = knots.flatten().unique()
        values = self.mixture.log_density_of_one(knots[:, None])
        return Reference(self.mixture, self.has_angle, (array(knots), array(values)))

    def __call__(self, u: Tensor) -> Tensor:
        """ln q(u), for u of shape (…, m)."""
        u = u[..., : self.mixture.columns]
        if self.table is None:
            values = self.mixture.log_density_of_one(u)
        else:
            values = tensor(np.interp(array(u[..., 0]), *self.table, np.nan, np.nan))
            is_left = values.isnan()
            if self.mixture.space.has_cells:
                is_left |= sum(self.mixture.space.extents(u))[..., 0] > 0  # type: ignore[index]
            if is_left.any():
                distinct, index = u[is_left][:, 0].unique(return_inverse=True)
                values[is_left] = self.mixture.log_density_of_one(distinct[:, None])[index]
        return values - self.has_angle * log(2 * pi)


def information_density(f: Mixtures, q: Reference, u: Tensor) -> Tensor:
    """ln f̂(u | x) − ln q(u), with shape (inputs, rows).

    Its mean over the channel's outputs is D(f_x ‖ q) − D(f_x ‖ f̂_x).
    """
    return f.with_background().log_density(u) - q(u)


def in_time(model: Model, q: Reference, outputs: int) -> int:
    """Return this number of outputs, or fewer if there is no time to evaluate the information
    density at all of them.
    """
    if model.seconds is None:
        return outputs
    return min(outputs, model.most_outputs, int(model.seconds * q.speed))


def model_divergences(model: Model, q: Reference, x: Floats, rows: int) -> Floats:
    """D(f̂_x ‖ q) at each input, on common random numbers."""
    rows = max(in_time(model, q, len(x) * rows) // len(x), 2)
    noise, parts = even_noise(rows, model.density.columns), []
    for part in np.array_split(x, 1 + len(x) * rows * model.density.columns // MAX_VALUES):
        f = model.at(part)
        parts.append(array(information_density(f, q, f.sample(noise)[0]).mean(1)))
    return np.concatenate(parts)


def divergence_gradients(
    model: Model, q: Reference, x: Floats, noise: Tensor
) -> tuple[Floats, Floats]:
    """D(f̂_x ‖ q), and its gradient in the model's inputs.

    The gradient passes through a continuous output. For the choice of a component, and for cells,
    it is the score function's.
    """
    v = tensor(model.frame.inputs(x)).requires_grad_()
    f = model.density(v)
    u, log_choice = f.sample(noise)
    if model.space.has_cells:
        log_choice = f.with_background().log_density(u.detach())
        values = log_choice.detach() - q(u.detach())
    else:
        values = information_density(f, q, u)
    advantage = (values - values.mean(1, keepdim=True)).detach()
    pairs = noise.shape[1] // 2  # the mean holds each value's own pair
    total = (values + log_choice * advantage * pairs / (pairs - 1)).mean(1).sum() + 0 * v.sum()
    return array(values.mean(1)), array(torch.autograd.grad(total, v)[0])


def cost_gradients(model: Model, x: Floats) -> Floats:
    """Return the cost's gradient at each row of x, in the model's inputs, by finite differences
    inside the domain.
    """
    domain, (n, columns) = model.domain, x.shape
    if model.channel.cost is None:
        return np.zeros(x.shape)
    inner = x + 2 * COST_STEP * np.sqrt(columns) * ((domain.low + domain.high) / 2 - x)
    inner = domain.region.project(inner)
    moved = inner[:, None] + COST_STEP * np.diag(domain.half)
    costs = model.excess(domain.region.project(moved.reshape(-1, columns))).reshape(n, columns)
    return (costs - model.excess(inner)[:, None]) / COST_STEP


class Ascent:
    """Inputs that climb a noisy gradient, in steps of a set length, and stay in the domain."""

    def __init__(self, model: Model, x: Floats) -> None:
        self.model, self.x = model, x
        self.mean, self.square = np.zeros(x.shape), np.zeros((len(x), 1))

    def step(self, gradient: Floats, length: float) -> None:
        """Move each input along its gradient, by `length` times the domain's half-width."""
        domain = self.model.domain
        # What points out of the domain would only shorten the step along its boundary.
        size = np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-12
        trial = domain.project(self.x + COST_STEP * domain.half * gradient / size)
        along = (trial - self.x) / domain.half * size / COST_STEP
        square = (along**2).sum(axis=1, keepdims=True)
        self.mean += 0.3 * (gradient - self.mean)
        self.square += np.where(self.square, 0.05, 1) * (square - self.square)
        move = self.mean / (
            np.sqrt(self.square) + 0.1 * np.linalg.norm(self.mean, axis=1, keepdims=True) + 1e-9
        )
        self.x = domain.project(self.x + length * domain.half * move)

    def restart(self, rows: Indices, x: Floats) -> None:
        self.x[rows], self.mean[rows], self.square[rows] = x, 0, 0


# ---- What a search for p and q on the model yields


class Solution(NamedTuple):
    law: Law
    q: Reference
    upper: float  # the dual bound of q, were the model right
    gamma: float
    starts: Floats  # inputs near which the worst for q may lie
    atoms: Points | None = None  # the inputs whose outputs make up q, if there are such
