"""A predicted law of one output column: point masses and a mixture of Gaussians.

Tensors here have a column for each use of the channel, since sums down short columns are quick.
With continuous/mixtures.py in its place, a density and its gradient take a third longer.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

NODES, WEIGHTS = (-math.sqrt(3), 0.0, math.sqrt(3)), (1 / 6, 2 / 3, 1 / 6)  # Gauss–Hermite
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Law(NamedTuple):
    log_atoms: Tensor  # (atoms, uses)
    log_weights: Tensor  # (components, uses); with the atoms, they sum to 1
    means: Tensor
    log_scales: Tensor

    def log_density(self, v: Tensor) -> Tensor:
        """Return the log-density of the continuous part, at values of shape (…, uses)."""
        z = (v[..., None, :] - self.means) * (-self.log_scales).exp()
        terms = torch.addcmul(self.log_weights - self.log_scales, z, z, value=-0.5)
        return terms.logsumexp(-2) - LOG_ROOT_TWO_PI

    def log_probability(self, v: Tensor, kinds: Tensor) -> Tensor:
        if not len(self.means):
            return self.log_atoms.gather(0, kinds[None])[0]
        if not len(self.log_atoms):
            return self.log_density(v)
        return torch.cat([self.log_atoms, self.log_density(v)[None]]).gather(0, kinds[None])[0]

    def divergence(self, other: "Law") -> Tensor:
        """D(self ‖ other) at each use, with three quadrature nodes in each Gaussian."""
        total = (self.log_atoms.exp() * (self.log_atoms - other.log_atoms)).sum(0)
        if not len(self.means):
            return total
        nodes, weights = (torch.tensor(part)[:, None, None] for part in (NODES, WEIGHTS))
        v = self.means + nodes * self.log_scales.exp()
        ratios = self.log_density(v) - other.log_density(v)
        return total + (weights * self.log_weights.exp() * ratios).sum((0, 1))

    def rank(self, v: Tensor, kinds: Tensor) -> Tensor:
        """P(a lower output), with ties broken at random. It is uniform if the law is true."""
        z = (v - self.means) * (-self.log_scales).exp()
        inside = (self.log_weights.exp() * torch.special.ndtr(z)).sum(0, keepdim=True)
        masses = self.log_atoms.exp()
        below = torch.cat([torch.zeros_like(inside), masses.cumsum(0)])
        within = torch.cat([masses * torch.rand_like(inside), inside])
        return (below + within).gather(0, kinds[None])[0]
