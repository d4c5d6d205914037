"""One game of Algorithm 1 as printed, at one multiplier γ. Every sample passes the critic."""

import math
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.estimators.learning.critics import JointCritic
from capbound.estimators.learning.pool import (
    BLOCKS,
    blocks,
    draw,
    stratified_subsample,
    validation_pool,
)
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam, DivergedError
from capbound.estimators.ndt.divergences import Scores, by_block, estimator
from capbound.estimators.ndt.game import Game
from capbound.estimators.ndt.objectives import hard_maximum
from capbound.estimators.ndt.settings import Paper
from capbound.estimators.ndt.sources import PlainSource, Weighted
from capbound.estimators.ndt.transformers import ChannelTransformer

BETAS = (0.9, 0.999)  # Adam's usual ones (Kingma and Ba 2015)
ROWS_IN_MEMORY = 100_000  # above this, activations are recomputed input by input
AUDIT_SAMPLES = 2**20  # a thousandth of the mass of q is then known to 3%


class PaperGame(Game):
    """Table I's networks, the pooled loss and the hard maximum."""

    def __init__(self, session: Session, channel: Channel, settings: Paper, gamma: float) -> None:
        super().__init__(session, channel, settings)
        self.batch, self.gamma, self.x = settings.batch, gamma, tensor(channel.inputs)
        self.scale = lambda y: torch.as_tensor(y, dtype=torch.float32)
        self.estimator = estimator(settings.estimator)
        d_in, d_out = channel.inputs.shape[1], validation_pool(channel, 0, session.rng).y.shape[1]
        self.critic = JointCritic(d_out + d_in, settings.width)
        source = PlainSource(d_out if self.direct else d_in, settings)
        for network in (self.critic, source):
            network.apply(glorot)
        self.transformer = self.build_transformer(source)
        self.critic_optimiser = Adam(self.critic, settings.learning_rate, BETAS, anneal=False)
        self.ndt_optimiser = Adam(source, settings.learning_rate, BETAS, anneal=False)

    def draw(self) -> Tensor:
        return tensor(draw(self.channel.sample, self.channel.inputs, self.batch, self.session.rng))

    def critic_loss(self, y: Tensor) -> Tensor:
        """Line 4: Eq. (7), with a new batch of q for each input."""
        with torch.no_grad():
            reference = torch.stack([self.sample_q() for _ in self.x])
        return self.estimator.loss(self.scores(y), self.scores(reference))

    def ndt_loss(self, y: Tensor) -> Tensor:
        """Line 7: Eq. (9), on the channel outputs of line 3, as the paper's footnote allows."""

        def divergence(own: Tensor, x: Tensor) -> Tensor:
            p, q = (Scores.of_samples(self.critic(rows, x)) for rows in (own, self.sample_q()))
            return self.estimator.divergences(p, q)

        return self.bound(map(divergence, y, self.x))

    def bound(self, divergences: Iterable[Tensor]) -> Tensor:
        """F̂(γ) + γP. Its last value is what Algorithm 1 returns."""
        bound = hard_maximum(divergences, self.gamma * self.excess)
        self.session.history.append(bound.item())
        return bound

    def sample_q(self) -> Tensor:
        return self.transformer.sample(self.batch).values

    def scores(self, y: Tensor) -> Scores:
        """T(y_ij, x_j), for y of shape (inputs, batch, columns)."""
        pairs = zip(y, self.x, strict=True)
        if len(y) * self.batch <= ROWS_IN_MEMORY:
            rows = [self.critic(*pair) for pair in pairs]
        else:
            rows = [checkpoint(self.critic, *pair, use_reentrant=False) for pair in pairs]
        return Scores.of_samples(torch.stack(rows))

    def evaluate(self, samples: int) -> Floats:
        """Each input's divergence on fresh samples, with shape (blocks, inputs)."""
        rng, thinning = self.session.rng, self.schedule.thinning
        own = tensor(np.stack([*blocks(self.channel, samples, thinning, rng)], axis=1))
        batches = math.ceil(samples / (BLOCKS * self.batch))
        with torch.no_grad():
            drawn = [torch.cat([self.sample_q() for _ in range(batches)]) for _ in range(BLOCKS)]
        reference = tensor(stratified_subsample(array(torch.stack(drawn)), thinning, rng))
        found: list[Floats] = []
        for y, x in zip(own, self.x, strict=True):
            self.session.report("evaluating", len(found) + 1, len(self.x))
            with torch.no_grad():
                p, q = (torch.stack([self.critic(b, x) for b in side]) for side in (y, reference))
            found.append(array(by_block(self.estimator.divergences, p, q)))
        if not np.isfinite(found).all():
            raise DivergedError("training diverged: a divergence is not finite")
        return np.stack(found, axis=1)

    @torch.no_grad()
    def freeze(self) -> None:
        """Fix q as a list of inputs, for an audit. For a scalar input they are its quantiles."""
        q, atoms = self.transformer, self.schedule.atoms
        if not isinstance(q, ChannelTransformer) or self.x.shape[1] > 1:
            q.freeze(atoms)
            return
        ordered = q.inputs(atoms * max(AUDIT_SAMPLES // atoms, 1)).values.sort(0).values
        means = ordered.view(atoms, -1).mean(1, keepdim=True)
        q.fix(Weighted(means, torch.zeros(atoms)))


def glorot(layer: nn.Module) -> None:
    """The paper names no initialisation. This is TensorFlow's, in which its authors worked."""
    if isinstance(layer, nn.Linear):
        nn.init.xavier_uniform_(layer.weight)
        nn.init.zeros_(layer.bias)
