"""p and q as Gaussian mixtures, for a rate that mass points cannot carry.

First p climbs the Lagrangian while q follows its output. Then q descends a soft maximum of the
Lagrangian over inputs that climb it, as the last paragraph of Häger and Agrell suggests.

The constants were chosen on the MIMO channel and the cube of benchmarks/ranges.py.
"""

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.dual import tilt
from capbound.core.phases import Phase
from capbound.estimators.continuous.density import Shapes
from capbound.estimators.continuous.divergence import (
    Ascent,
    Reference,
    Solution,
    cost_gradients,
    divergence_gradients,
    information_density,
)
from capbound.estimators.continuous.mixtures import Mixtures, even_noise, mirrored, random_noise
from capbound.estimators.continuous.model import Model
from capbound.estimators.continuous.points import multiplier, worst_inputs
from capbound.estimators.continuous.space import Space
from capbound.estimators.inputs.laws import Gaussians
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam, cosine_decay, train

BATCH = 512  # the noise of a step against its time
LAW_RATE, REFERENCE_RATE, SOFT_RATE = 0.02, 0.03, 0.005  # q must learn faster than p moves
CLIMBERS = 192  # more find more of the Lagrangian's peaks, and slow each step
TEMPERATURES = 0.2, 0.02  # of the soft maximum, in nats: first and last
COST_ROWS, COST_BLOCKS = 2**14, 16  # more leave less of the budget as a margin for error


class FreeMixture(nn.Module):
    """One mixture, whose parameters are in the whitened units of some examples."""

    def __init__(self, examples: Tensor, components: int, space: Space) -> None:
        super().__init__()
        self.centre, self.space = examples.mean(0), space
        covariance = examples.double().T.cov().reshape(examples.shape[1], -1)
        floor = 1e-3 if space.has_cells else 1e-10
        colour = torch.linalg.cholesky(covariance + floor * torch.eye(len(covariance)))
        self.colour, self.whitening = colour.float(), torch.linalg.inv(colour).tril().float()
        self.shapes = Shapes((examples - self.centre) @ self.whitening.T, components)

    def forward(self) -> Mixtures:
        log_weights, means, roots = self.shapes()
        means = self.centre + means @ self.colour.T
        return Mixtures(log_weights, means, roots @ self.whitening, self.space)


def as_gaussians(session: Session, model: Model, components: int, steps: int) -> Solution:
    rng, columns = session.rng, len(model.domain.centre)
    x = model.domain.scatter(16_384, rng)
    x[0] = model.domain.centre  # so that one meets the budget
    x = x[rng.choice(len(x), 4096, p=tilt(np.zeros(len(x)), model.excess(x)))]
    p = FreeMixture(tensor(model.frame.inputs(x)), components, Space((None,) * columns))
    q = FreeMixture(_outputs(model, x), 1 if components == 1 else 3 * components, model.space)
    gamma = _ascend(session, model, p, q, 2 * steps)
    law = _within_budget(model, p.requires_grad_(False)(), gamma > 0)
    climbers = _descend(session, model, law, q, gamma, steps)
    reference = Reference(q.requires_grad_(False)().with_background())
    known = np.vstack([climbers, law.sample(64, rng)])
    return Solution(
        law, reference, *worst_inputs(session, model, reference, gamma, known, steps // 5)
    )


def _ascend(session: Session, model: Model, p: FreeMixture, q: FreeMixture, steps: int) -> float:
    """Climb E[(D(f̂_x ‖ q) − γ c(x)) ∇ ln p], the gradient if q is the output of p. Returns γ."""
    gamma, even = 0.0, np.full(BATCH, 1 / BATCH)

    def draw() -> tuple[Tensor, Floats, Mixtures]:
        with torch.no_grad():
            v = p().sample(random_noise(1, BATCH, len(p.centre)))[0]
        x = model.frame.point(array(v[0]))
        return v, model.excess(x), model.at(x)

    def reference_loss(batch: tuple[Tensor, Floats, Mixtures]) -> Tensor:
        u = batch[2].sample(mirrored(random_noise(BATCH, 1, model.density.columns)))[0]
        return -q().with_background().log_density_of_one(u).mean()

    def law_loss(batch: tuple[Tensor, Floats, Mixtures]) -> Tensor:
        nonlocal gamma
        v, excess, f = batch
        with torch.no_grad():
            u = f.sample(mirrored(random_noise(1, 2, f.columns)))[0]
            divergences = array(information_density(f, Reference(q().with_background()), u).mean(1))
        now = multiplier(even, divergences, excess)
        gamma += 0.02 * (now - gamma)
        gains = divergences - now * excess
        return -(tensor(gains - gains.mean()) * p().log_density_of_one(v[0])).mean()

    # With many components, p must move more slowly than q, or it seeks out q's errors.
    rate = LAW_RATE if len(p.shapes.means) == 1 else LAW_RATE / 4
    players = [(Adam(q, REFERENCE_RATE), reference_loss), (Adam(p, rate), law_loss)]
    train(session, Phase("training the input density"), steps, draw, players)
    return gamma


def _descend(
    session: Session, model: Model, law: Gaussians, q: FreeMixture, gamma: float, steps: int
) -> Floats:
    """Lower a soft maximum of the Lagrangian over q, and return the inputs that climbed it."""
    rng, columns, done = session.rng, model.density.columns, 0
    ascent = Ascent(model, model.domain.scatter(CLIMBERS, rng))

    def draw() -> Floats:
        nonlocal done
        elapsed, done = done / steps, done + 1
        with torch.no_grad():
            frozen = Reference(q().with_background())
        noise = mirrored(random_noise(1, 4, columns))
        climbing, gradients = divergence_gradients(model, frozen, ascent.x, noise)
        x = np.vstack([ascent.x, others := law.sample(CLIMBERS, rng)])
        f = model.at(others)
        typical = array(information_density(f, frozen, f.sample(noise)[0]).mean(1))
        temperature = TEMPERATURES[0] * (TEMPERATURES[1] / TEMPERATURES[0]) ** elapsed
        weights = tilt(np.concatenate([climbing, typical]) / temperature, model.excess(x))
        ascent.step(
            gradients - gamma * cost_gradients(model, ascent.x), 0.01 + 0.04 * cosine_decay(elapsed)
        )
        ascent.restart(np.arange(3 * done, 3 * done + 3) % CLIMBERS, model.domain.scatter(3, rng))
        return x[rng.choice(len(x), BATCH, p=weights)]

    def loss(x: Floats) -> Tensor:
        u = model.at(x).sample(mirrored(random_noise(len(x), 1, columns)))[0]
        return -q().with_background().log_density_of_one(u).mean()

    train(session, Phase("training the output density"), steps, draw, [(Adam(q, SOFT_RATE), loss)])
    return ascent.x


def _outputs(model: Model, x: Floats) -> Tensor:
    return model.at(x).sample(random_noise(len(x), 1, model.density.columns))[0][:, 0]


def _within_budget(model: Model, p: Mixtures, is_binding: bool) -> Gaussians:
    """Scale p about the cheapest input, until its mean cost is three standard errors under P."""
    domain, scale = model.domain, 1.0
    if model.channel.cost is not None:
        draws = [p.sample(even_noise(COST_ROWS, p.columns))[0][0] for _ in range(COST_BLOCKS)]
        v = array(torch.cat(draws))

        def excess(scale: float) -> float:
            means = model.excess(model.frame.point(scale * v)).reshape(COST_BLOCKS, -1).mean(axis=1)
            return float(means.mean() + 3 * standard_error(means))

        low, high = 0.0, 1.25 if is_binding else 1.0
        for _ in range(13):
            scale = (low + high) / 2
            low, high = (scale, high) if excess(scale) <= 0 else (low, scale)
        scale = low
    factors = scale * domain.half[:, None] * np.tril(np.linalg.inv(array(p.roots[0])))
    means = domain.centre + scale * domain.half * array(p.means[0])
    return Gaussians(array(p.log_weights[0].exp()), means, factors, domain)
