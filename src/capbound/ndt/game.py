"""Algorithm 1: the critic and the transformer take turns. A profile supplies the two losses.

The constants were chosen on the paper's three scalar channels and `nlpn`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, Differentiable
from capbound.learning.evaluation import Moments, block_divergences
from capbound.learning.pool import BLOCKS, blocks, stratified_subsample
from capbound.learning.session import Session, array, tensor
from capbound.learning.training import Adam, train
from capbound.ndt.settings import Algorithm1
from capbound.ndt.sources import Weighted
from capbound.ndt.transformers import ChannelTransformer, DirectTransformer, Snap

REFERENCE_SHARE = 3  # all inputs share the samples of q, so a third as many are enough


def is_through_channel(channel: Channel, settings: Algorithm1) -> bool:
    return settings.transformer == "channel" and isinstance(channel.sample, Differentiable)


class Game(ABC):
    """The two players of Algorithm 1, on one channel."""

    critic_optimiser: Adam
    ndt_optimiser: Adam
    transformer: DirectTransformer
    scale: Callable[[Floats | Tensor], Tensor]  # to the critic's coordinates

    def __init__(self, session: Session, channel: Channel, settings: Algorithm1) -> None:
        self.session, self.channel, self.excess = session, channel, channel.excess()
        self.schedule = settings
        self.direct = not is_through_channel(channel, settings)

    @abstractmethod
    def draw(self) -> Tensor:
        """Line 3: channel outputs, with shape (inputs, batch, columns)."""

    @abstractmethod
    def critic_loss(self, y: Tensor) -> Tensor:
        """Line 4."""

    @abstractmethod
    def ndt_loss(self, y: Tensor) -> Tensor:
        """Line 7."""

    @abstractmethod
    def values(self, y: Tensor, reference: Tensor) -> tuple[Tensor, Tensor]:
        """T(y, x_j) at each input's own outputs and at samples of q, a row per input."""

    def play(self) -> None:
        """Algorithm 1 of the paper, after pretraining the critic. It ends with q frozen.

        Each step draws a batch (line 3), descends the critic's loss (lines 4 and 5), and then the
        transformer's (lines 7 and 8).
        """
        self.train_critic("pretraining the critic", self.schedule.pretraining)
        players = [(self.critic_optimiser, self.critic_loss), (self.ndt_optimiser, self.ndt_loss)]
        train(self.session, "Algorithm 1", self.schedule.steps, self.draw, players)
        self.ndt_optimiser.use_average()
        self.transformer.freeze(self.schedule.atoms)

    def train_critic(self, phase: str, steps: int) -> None:
        """Lines 3 to 5 alone."""
        train(self.session, phase, steps, self.draw, [(self.critic_optimiser, self.critic_loss)])

    def fresh_blocks(self, samples: int) -> Iterator[tuple[Tensor, Weighted]]:
        """Independent blocks of new outputs, of the channel and of q."""
        rng, thinning = self.session.rng, self.schedule.thinning
        for done, y in enumerate(blocks(self.channel, samples, thinning, rng)):
            self.session.report("evaluating", done + 1, BLOCKS)
            drawn = self.transformer.sample_evenly(max(samples // (BLOCKS * REFERENCE_SHARE), 2))
            reference = tensor(stratified_subsample(array(drawn)[None], thinning // 4 + 1, rng)[0])
            yield self.scale(y), Weighted(reference, torch.zeros(len(reference)))

    @torch.no_grad()
    def moments(self, y: Tensor, reference: Weighted) -> Moments:
        own, crossed = self.values(y, reference.values)
        log_sum_exp = array(crossed.add_(reference.log_weights).logsumexp(1))
        return Moments(array(own.mean(1)), np.exp(log_sum_exp - np.log(len(reference.values))))

    def evaluate(self, samples: int) -> Floats:
        """Eq. (6) on fresh samples, with shape (blocks, inputs)."""
        return block_divergences([self.moments(*block) for block in self.fresh_blocks(samples)])

    def build_transformer(self, source: nn.Module, snap: Snap | None = None) -> DirectTransformer:
        rng, normalise = self.session.rng, self.schedule.normalise
        if self.direct:
            return DirectTransformer(source, rng)
        return ChannelTransformer(source, rng, self.channel, normalise, self.scale, snap)
