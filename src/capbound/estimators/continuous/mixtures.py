"""Gaussian mixtures whose columns may have cells, or wrap round as an angle.

A component draws its columns in turn: z = R (u − mean) is standard normal, for a lower triangular
R, and a value that falls in a cell becomes the cell's. So every density here is normalised.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import log, pi, sqrt

import numpy as np
import torch
from torch import Tensor

from capbound.estimators.continuous.space import Space, wrapped

CHUNK = 2**18  # values in one step, to stay in the cache
BACKGROUND, BACKGROUND_SPREAD = 1e-4, 4.0  # its weight, which is the nats that it costs
MANY_ROWS = 256  # of a discrete output, for it to pay to find those that repeat
MIXED_ROWS = 2**14  # that share a table of their discrete columns' terms
MAX_SINGLE = 5e3  # of a key in single precision; it keeps an exponent right to about 10⁻³


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A mixture for each of N inputs. Outputs u have the axes (N, rows, m)."""

    log_weights: Tensor  # (N, K)
    means: Tensor  # (N, K, m)
    roots: Tensor  # (N, K, m, m): the R of each component
    space: Space

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, rows: slice | Tensor) -> "Mixtures":
        return Mixtures(self.log_weights[rows], self.means[rows], self.roots[rows], self.space)

    @property
    def components(self) -> int:
        return self.means.shape[1]

    @property
    def columns(self) -> int:
        return self.means.shape[2]

    def log_density(self, u: Tensor) -> Tensor:
        """Return the log-density of each input's outputs, with shape (N, rows)."""
        if self.space.is_discrete and u.shape[1] >= MANY_ROWS:
            distinct, index = _distinct(u.flatten(0, 1))
            if 2 * len(distinct) < u.shape[1]:
                table = self._in_chunks(Mixtures._log_density, distinct.expand(len(u), -1, -1))
                return table.gather(1, index.view(len(u), -1))
        return self._unrolled()._in_chunks(Mixtures._log_density, u)

    def ranks(self, u: Tensor) -> Tensor:
        """Each column's distribution function, given the columns before it.

        The ranks are independent and uniform if, and only if, u follows the mixture.
        """
        own = self._unrolled()
        ranks = own._in_chunks(Mixtures._ranks, u)
        if self.space.has_angle:
            cut = torch.cat([u[..., :-1], torch.full_like(u[..., -1:], -pi)], -1)
            ranks[..., -1] = 3 * (ranks - own._in_chunks(Mixtures._ranks, cut))[..., -1]
        return ranks

    def sample(self, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Outputs, which pass gradients, and the log-weight of the component that drew each.

        Args:
            noise: (N or 1, rows, 1 + m): a uniform column, and then standard normal ones.
        """
        ends = self.log_weights.detach().exp().cumsum(1)[:, :-1].contiguous()
        chosen = torch.searchsorted(ends, noise[..., 0].expand(len(self), -1).contiguous())
        at = torch.arange(len(self))[:, None], chosen
        means, u = self.means[at], noise.new_empty(*chosen.shape, 0)
        for i in range(self.columns):
            row = self.roots[:, :, i, : i + 1][at]
            known = (row[..., :i] * (u - means[..., :i])).sum(-1)
            value = means[..., i] + (noise[..., 1 + i] - known) / row[..., i]
            u = torch.cat([u, self.space.snap(value, i)[..., None]], -1)
        return u, self.log_weights[at]

    def mixed(self, p: Tensor) -> "Mixtures":
        """The one mixture Σ_n p_n · (mixture n)."""
        log_weights = (self.log_weights + p.log()[:, None]).flatten()
        parts = (log_weights, self.means.flatten(0, 1), self.roots.flatten(0, 1))
        first, second, third = (part.detach()[log_weights > -30][None] for part in parts)
        return Mixtures(first, second, third, self.space)

    def without_angle(self) -> "Mixtures":
        """The law of the other columns."""
        if not self.space.has_angle:
            return self
        space = Space(self.space.cells[:-1])
        return Mixtures(self.log_weights, self.means[..., :-1], self.roots[..., :-1, :-1], space)

    def with_background(self) -> "Mixtures":
        """Add a faint, broad component, so that no output is a boundless surprise."""
        n, m = len(self), self.columns
        weights = [self.log_weights + log(1 - BACKGROUND), torch.full((n, 1), log(BACKGROUND))]
        means = torch.cat([self.means, torch.zeros(n, 1, m)], 1)
        roots = torch.cat([self.roots, torch.eye(m).expand(n, 1, m, m) / BACKGROUND_SPREAD], 1)
        return Mixtures(torch.cat(weights, 1), means, roots, self.space)

    def log_density_of_one(self, u: Tensor) -> Tensor:
        """Return the log-density of a single mixture at u, of any shape (…, m).

        It is quick for many components.
        """
        rows = u.reshape(-1, self.columns)
        if self.space.leading and not self.means.requires_grad:
            values = torch.cat([*map(self._mixed_log_density, rows.split(MIXED_ROWS))])
        elif self.space.has_cells or self.components < max(4, self.columns / 2):
            values = self.log_density(rows[None])[0]
        elif self._keys.requires_grad:
            values = _log_sum_exp((_products(rows.to(self._keys.dtype)) @ self._keys.T).float())
        else:
            values = _fixed_log_density(self._keys, rows)
        return values.reshape(u.shape[:-1])

    def _mixed_log_density(self, rows: Tensor) -> Tensor:
        """Return the log-density at rows whose leading columns are discrete.

        Cells are slow, so the leading columns' terms are found once for each distinct value.
        """
        k = self.space.leading
        space = Space(self.space.cells[:k], is_discrete=True)
        head = Mixtures(self.log_weights, self.means[..., :k], self.roots[..., :k, :k], space)
        distinct, index = _distinct(rows[:, :k])
        parts = distinct[None].split(max(CHUNK // self.components, 16), 1)
        table = torch.cat([head._log_terms(u, *head._standardised(u))[0].sum(1).T for u in parts])
        return _fixed_log_density(self._keys, rows, (table, index))

    @cached_property
    def _keys(self) -> Tensor:
        """A component's log-weight and log-density add up to its key times vvᵀ, for v = (1, u).

        The terms of the leading columns are left out.
        """
        k = self.space.leading
        roots, means = self.roots[0, :, k:].double(), self.means[0].double()
        affine = torch.cat([-roots @ means[..., None], roots], -1)
        forms = (affine.mT @ affine).flatten(1) / -2
        peaks = roots.diagonal(k, 1, 2).log().sum(1) - (self.columns - k) * log(2 * pi) / 2
        keys = torch.cat([forms[:, :1] + (self.log_weights[0] + peaks)[:, None], forms[:, 1:]], 1)
        return keys.float() if keys.abs().max() < MAX_SINGLE else keys

    def _unrolled(self) -> "Mixtures":
        """Return a mixture on the line with three turns of the angle, which hold nearly all of its
        mass.
        """
        if not self.space.has_angle:
            return self
        others, angle = self.means[..., :-1], wrapped(self.means[..., -1:])
        means = [torch.cat([others, angle + turn], -1) for turn in (-2 * pi, 0, 2 * pi)]
        weights, roots = self.log_weights.repeat(1, 3), self.roots.repeat(1, 3, 1, 1)
        return Mixtures(weights, torch.cat(means, 1), roots, replace(self.space, has_angle=False))

    def _in_chunks(self, function: Callable[["Mixtures", Tensor], Tensor], u: Tensor) -> Tensor:
        rows = max(CHUNK // (self.components * self.columns), 16)
        step = max(rows // u.shape[1], 1)
        if u.shape[0] * u.shape[1] <= rows:
            return function(self, u)
        # One array from the start: many small results would fragment the heap.
        whole = u.new_empty(u.shape if function is Mixtures._ranks else u.shape[:2])
        for n, row in product(range(0, len(self), step), range(0, u.shape[1], rows)):
            part = slice(n, n + step), slice(row, row + rows)
            whole[part] = function(self[part[0]], u[part])
        return whole

    def _standardised(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """z and dz/du, with the axes (N, K, m, rows)."""
        offsets = u.mT.contiguous()[:, None] - self.means[..., None]
        slopes = self.roots.diagonal(0, 2, 3)[..., None]
        return slopes * offsets if self.columns == 1 else self.roots @ offsets, slopes

    def _cell_ends(self, u: Tensor, z: Tensor, slopes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        below, above = (extent.mT.contiguous()[:, None] for extent in self.space.extents(u))
        return z - slopes * below, z + slopes * above, below + above > 0

    def _log_terms(self, u: Tensor, z: Tensor, slopes: Tensor) -> Tensor:
        """Each column's log-density, or the log-probability of its cell."""
        if self.space.is_discrete:
            return _log_normal_mass(*self._cell_ends(u, z, slopes)[:2])
        terms = torch.addcmul(slopes.log() - log(2 * pi) / 2, z, z, value=-0.5)
        if not self.space.has_cells:
            return terms
        low, high, is_cell = self._cell_ends(u, z, slopes)
        return torch.where(is_cell, _log_normal_mass(low, high), terms)

    def _log_density(self, u: Tensor) -> Tensor:
        terms = self._log_terms(u, *self._standardised(u))
        return _log_sum_exp(self.log_weights[..., None] + terms.sum(2))

    def _ranks(self, u: Tensor) -> Tensor:
        z, slopes = self._standardised(u)
        terms = self._log_terms(u, z, slopes)
        earlier = torch.nn.functional.pad(terms[:, :, :-1].cumsum(2), (0, 0, 1, 0))
        posterior = (self.log_weights[..., None, None] + earlier).softmax(1)
        if not self.space.has_cells:
            return (posterior * torch.special.ndtr(z)).sum(1).mT
        ends = self._cell_ends(u, z, slopes)[:2]
        low, high = ((posterior * torch.special.ndtr(end)).sum(1).mT for end in ends)
        return low + torch.rand_like(low) * (high - low)


def _products(u: Tensor) -> Tensor:
    """vvᵀ for v = (1, u), as a row."""
    v = torch.nn.functional.pad(u, (1, 0), value=1.0)
    return (v[:, None] * v[..., None]).flatten(1)


def _fixed_log_density(
    keys: Tensor, u: Tensor, added: tuple[Tensor, Tensor] | None = None
) -> Tensor:
    """Return a fixed mixture's log-density at each row of u.

    It works in place, with the gradient written out, since most of a run's time is spent here.

    Args:
        added: A table with a further term for each component, and its row for each row of u.
    """
    values, step = u.new_empty(len(u)), max(CHUNK // max(keys.shape), 64)
    slopes = keys.new_empty(len(u) if u.requires_grad else 0, keys.shape[1])
    scores = keys.new_empty(step, len(keys))
    for start in range(0, len(u), step):
        rows = u[start : start + step].detach().to(keys.dtype)
        terms = torch.mm(_products(rows), keys.T, out=scores[: len(rows)]).float()
        if added:
            terms += added[0][added[1][start : start + step]]
        top = terms.amax(1, keepdim=True)
        total = terms.sub_(top).clamp_(min=-40).exp_().sum(1, keepdim=True)
        values[start : start + step] = (total.log() + top)[:, 0]
        if u.requires_grad:
            slopes[start : start + step] = terms.to(keys.dtype) @ keys / total
    if not u.requires_grad:
        return values
    linear = (_products(u.to(keys.dtype)) * slopes).sum(1)
    return values + (linear - linear.detach()).float()


def _log_sum_exp(values: Tensor) -> Tensor:
    """Return ln Σ exp over axis 1. The floor keeps exp from its slow path."""
    top = values.detach().amax(1, keepdim=True)
    return (values - top).clamp_(min=-40).exp_().sum(1).log() + top[:, 0]


def _log_normal_mass(low: Tensor, high: Tensor) -> Tensor:
    """ln [Φ(high) − Φ(low)]. Beyond 8 deviations, where that underflows, it is a parabola."""
    near, far = torch.maximum(low, -high), torch.maximum(high, -low)
    capped = near.clamp(max=8)
    mass = torch.erfc(capped / sqrt(2)) - torch.erfc(
        (far - (near - capped)).clamp(max=12) / sqrt(2)
    )
    return (mass / 2).clamp(min=1e-30).log() - (near - capped) * (near + capped) / 2


def _distinct(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Return the distinct rows and each row's index among them. `torch.unique` is slow at this."""
    values = np.ascontiguousarray(rows.detach().cpu())
    codes = values[:, 0] if values.shape[1] == 1 else values.view(f"V{values[0].nbytes}")[:, 0]
    _, first, index = np.unique(codes, return_index=True, return_inverse=True)
    return rows.detach()[torch.as_tensor(first)], torch.as_tensor(index)


def random_noise(inputs: int, rows: int, columns: int) -> Tensor:
    """Draw the random numbers that `Mixtures.sample` takes: (inputs, rows, 1 + columns)."""
    return torch.cat([torch.rand(inputs, rows, 1), torch.randn(inputs, rows, columns)], -1)


def even_noise(rows: int, columns: int) -> Tensor:
    """Common random numbers for `sample`: Sobol points, and their mirror images."""
    engine = torch.quasirandom.SobolEngine(1 + columns, True, int(torch.randint(2**31, ())))
    points = engine.draw(rows // 2).to(torch.empty(0).device)[None]
    return mirrored(torch.cat([points[..., :1], normal_quantiles(points[..., 1:])], -1))


def mirrored(noise: Tensor) -> Tensor:
    """Append the noise's mirror image, so that all that is linear in it cancels in a mean."""
    return torch.cat([noise, torch.cat([noise[..., :1], -noise[..., 1:]], -1)], 1)


def normal_quantiles(uniform: Tensor) -> Tensor:
    return torch.special.ndtri(uniform.clamp(1e-7, 1 - 1e-7))
