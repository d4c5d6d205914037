"""Algorithm 1: the critic and the transformer take turns. A profile supplies the two losses."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, Differentiable
from capbound.estimators.learning.session import Session
from capbound.estimators.learning.training import Adam, train
from capbound.estimators.ndt.settings import Algorithm1
from capbound.estimators.ndt.transformers import ChannelTransformer, DirectTransformer, Snap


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
    def evaluate(self, samples: int) -> Floats:
        """Each input's divergence on fresh samples, with shape (blocks, inputs)."""

    def play(self) -> None:
        """Algorithm 1 of the paper, after pretraining the critic.

        Each step draws a batch (line 3), descends the critic's loss (lines 4 and 5), and then the
        transformer's (lines 7 and 8).
        """
        self.train_critic("pretraining the critic", self.schedule.pretraining)
        players = [(self.critic_optimiser, self.critic_loss), (self.ndt_optimiser, self.ndt_loss)]
        train(self.session, "Algorithm 1", self.schedule.steps, self.draw, players)

    def train_critic(self, phase: str, steps: int) -> None:
        """Lines 3 to 5 alone."""
        train(self.session, phase, steps, self.draw, [(self.critic_optimiser, self.critic_loss)])

    def build_transformer(self, source: nn.Module, snap: Snap | None = None) -> DirectTransformer:
        rng, normalise = self.session.rng, self.schedule.normalise
        if self.direct:
            return DirectTransformer(source, rng)
        return ChannelTransformer(source, rng, self.channel, normalise, self.scale, snap)
