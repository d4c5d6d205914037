"""Profile `fast`: Algorithm 1 with a factored critic, and with γ solved for along the way.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, NormCost
from capbound.core.dual import dual_bound, tilt
from capbound.core.phases import Phase, evaluating
from capbound.core.ranks import NormalScores
from capbound.estimators.learning.critics import FactoredCritic, size_factor
from capbound.estimators.learning.evaluation import Moments, block_divergences
from capbound.estimators.learning.pool import (
    BLOCKS,
    CHECK_ROWS,
    MIN_BLOCKS,
    Pool,
    blocks,
    stratified_subsample,
    training_pool,
    validation_pool,
)
from capbound.estimators.learning.scaling import Scaler
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam, cosine_decay, train, train_until_converged
from capbound.estimators.ndt.objectives import contrastive_loss
from capbound.estimators.ndt.settings import LATE_FACTOR, Fast
from capbound.estimators.ndt.sources import Weighted, WeightedSource
from capbound.estimators.ndt.transformers import ChannelTransformer, DirectTransformer, Snap
from capbound.paper.algorithm import Scores, donsker_varadhan

BETAS = (0.5, 0.99)  # more momentum makes the two players overshoot each other
REFERENCE_SHARE = 3  # all inputs share the samples of q, so a third as many are enough


class FastGame:
    """The hard maximum becomes a mean under weights p, which move towards it step by step."""

    def __init__(
        self, session: Session, channel: Channel, settings: Fast, snap: Snap | None = None
    ) -> None:
        self.session, self.channel, self.settings = session, channel, settings
        self.excess, is_direct = channel.excess(), settings.transformer == "direct"
        n, rng = len(channel.inputs), session.rng
        first = validation_pool(channel, min(CHECK_ROWS, settings.samples // 4), rng)
        if is_direct:
            # This q starts out normal, and so near the answer. Ties are broken at random, since
            # it never hits a point mass, and the divergence would be infinite.
            scores, sample = NormalScores(first.y), channel.sample
            self.channel = replace(channel, sample=lambda x, rng: scores(sample(x, rng), rng))
        pool = self.training_pool(settings.samples)
        self.scale = scale = Scaler(pool.batch(max(CHECK_ROWS // n, 8), rng))
        self.pool = Pool(array(scale(pool.y)), pool.counts)
        self.typical = tensor(self.pool.batch(max(2048 // n, 64), rng)).flatten(0, 1)
        size = size_factor(len(scale.bandwidth))
        self.batch = size * settings.batch
        self.late_factor = 1 if is_direct or snap is not None else LATE_FACTOR
        self.critic = FactoredCritic(channel.inputs, scale.bandwidth, settings)
        if is_direct:
            # No channel noise smooths this q, so it must not form detail that the critic misses.
            bandwidth, gain, shift = scale.bandwidth, 1.0, settings.direct_shift
        else:
            bandwidth = np.full(channel.inputs.shape[1], settings.ndt_reach)
            gain, shift = _starting_spread(channel), settings.ndt_shift
        source = WeightedSource(bandwidth, gain, shift, size, settings, rng)
        self.transformer = (
            DirectTransformer(source, rng)
            if is_direct
            else ChannelTransformer(source, rng, channel, settings.normalise, scale, snap)
        )
        self.critic_optimiser = Adam(self.critic, settings.learning_rate, BETAS)
        layers = nn.ModuleList([source] if snap is None else [source, snap])
        learning_rate, averaging = settings.ndt_learning_rate, settings.averaging
        self.ndt_optimiser = Adam(layers, learning_rate, BETAS, averaging=averaging)
        self.p = tilt(np.zeros(n), self.excess)

    def play(self) -> None:
        """It ends with q frozen, at the running average of the transformer's weights."""
        self.train_critic("pretraining the critic", self.settings.pretraining)
        players = [(self.critic_optimiser, self.critic_loss), (self.ndt_optimiser, self.ndt_loss)]
        train(self.session, Phase("Algorithm 1"), self.settings.steps, self.draw, players)
        self.ndt_optimiser.use_average()
        self.transformer.freeze(self.settings.atoms)

    def train_critic(self, phase: str, steps: int) -> bool:
        """Lines 3 to 5 alone. Returns whether time ran out."""
        players = [(self.critic_optimiser, self.critic_loss)]
        return train(self.session, Phase(phase), steps, self.draw, players)

    def training_pool(self, samples: int) -> Pool:
        return training_pool(self.channel, samples, self.settings.thinning, self.session.rng)

    def draw(self) -> Tensor:
        """Line 3: channel outputs, with shape (inputs, batch, columns)."""
        is_late = self.settings.steps / 2 <= self.ndt_optimiser.count < self.settings.steps
        batch = self.late_factor * self.batch if is_late else self.batch
        y = tensor(self.pool.batch(max(batch // len(self.p), 2), self.session.rng))
        self.reference = self.transformer.sample(batch)  # both players use it
        return y

    def critic_loss(self, y: Tensor) -> Tensor:
        """Line 4, with `contrastive_loss` in place of Eq. (7)."""
        keys, rows = self.critic.keys(), y.flatten(0, 1)
        features = self.critic.g(torch.cat([rows, self.reference.values.detach()]))
        self.keys = keys.detach()  # for the transformer's turn, which then need not repeat them
        self.own = _own_values(features.detach()[: len(rows)], self.keys)
        return contrastive_loss(keys @ features.T, self.reference.log_weights.detach())

    def ndt_loss(self, y: Tensor) -> Tensor:
        """Line 7, with Σ_j p_j D̂(x_j) in place of the maximum of Eq. (9).

        It also takes a step of mirror ascent on the weights: p_j ← p_j e^{η D̂(x_j) − γ c(x_j)} / Z,
        with the least γ ≥ 0 that meets the budget.
        """
        values, log_weights = self.reference
        reference = self.keys @ self.critic.g(values).T + log_weights
        divergences = donsker_varadhan(*map(Scores.of_samples, (self.own, reference)))
        measured = array(divergences)
        if np.isfinite(measured).all():  # or else the loop reports the divergence
            elapsed = self.ndt_optimiser.count / self.settings.steps
            step = self.settings.weight_step * cosine_decay(elapsed)
            # The floor errs towards covering rare inputs, whose divergences are the noisiest.
            log_p = np.log(self.p + step * self.settings.weight_floor + 1e-30)
            self.p = tilt(log_p + step * measured, self.excess)
            self.session.history.append(dual_bound(measured, self.excess).value)
        return tensor(self.p) @ divergences

    def values(self, y: Tensor, reference: Tensor) -> tuple[Tensor, Tensor]:
        """T(y, x_j) at each input's own outputs and at samples of q, a row per input.

        The critic is capped at the most that it gives each input's outputs in training.
        Higher values are stray peaks where it has seen no samples, and e^T would amplify them.
        """
        keys = self.critic.keys()
        ceiling = _own_values(self.critic.g(self.typical), keys).amax(1, keepdim=True)
        own = _own_values(self.critic.g(y.flatten(0, 1)), keys)
        return own.minimum(ceiling), (keys @ self.critic.g(reference).T).clamp_(max=ceiling)

    def fresh_blocks(self, samples: int) -> Iterator[tuple[Tensor, Weighted]]:
        """Independent blocks of new outputs, of the channel and of q."""
        rng, thinning = self.session.rng, self.settings.thinning
        fresh = blocks(self.channel, samples, thinning, rng)
        for _ in self.session.steps(evaluating(), BLOCKS, least=MIN_BLOCKS):
            y = next(fresh)
            drawn = self.transformer.sample_evenly(max(samples // (BLOCKS * REFERENCE_SHARE), 2))
            reference = tensor(stratified_subsample(array(drawn)[None], thinning // 4 + 1, rng)[0])
            yield self.scale(y), Weighted(reference, torch.zeros(len(reference)))

    @torch.no_grad()
    def moments(self, y: Tensor, reference: Weighted) -> Moments:
        own, crossed = self.values(y, reference.values)
        log_sum_exp = array(crossed.add_(reference.log_weights).logsumexp(1))
        return Moments(array(own.mean(1)), np.exp(log_sum_exp - np.log(len(reference.values))))

    def evaluate(self, samples: int) -> Floats:
        """Each input's divergence on fresh samples, with shape (blocks, inputs)."""
        return block_divergences([self.moments(*block) for block in self.fresh_blocks(samples)])

    def tune(self) -> float:
        """Train the critic on the frozen q until it gains no more. Returns the last gain."""
        check = list(self.fresh_blocks(self.settings.samples // 16))

        def rate() -> float:
            return float(self.p @ block_divergences([self.moments(*b) for b in check]).mean(axis=0))

        settings = self.settings
        self.critic_optimiser = Adam(self.critic, settings.learning_rate)  # no opponent any more
        self.batch *= 2
        run = partial(self.train_critic, "tuning the critic")
        limits = settings.tuning, settings.max_tuning, settings.tolerance
        return train_until_converged(self.critic_optimiser, run, rate, *limits)


def _own_values(features: Tensor, keys: Tensor) -> Tensor:
    """T(y, x_j) at each input's own outputs, from their features g(y), listed input by input."""
    return (features.unflatten(0, (len(keys), -1)) * keys[:, None]).sum(-1)


def _starting_spread(channel: Channel) -> float:
    """A gain under which the first q already fills a bounded range, or meets the budget."""
    region = channel.region
    if region is not None and region.bounded:
        return 1.25 if np.all(region.low == -region.high) else 2.5  # sigmoid is half as steep
    if isinstance(channel.cost, NormCost):
        return float(np.sqrt((channel.budget or 1) / channel.inputs.shape[1]))
    p = tilt(np.zeros(len(channel.inputs)), channel.excess())
    return float(np.sqrt(p @ (channel.inputs**2).mean(axis=1)))
