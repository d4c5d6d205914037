"""Profile `paper`: Algorithm 1 as printed, inside a golden-section search over γ."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from capbound.core.channel import Channel
from capbound.core.dual import lagrangian
from capbound.learning.critics import JointCritic
from capbound.learning.pool import draw, validation_pool
from capbound.learning.session import Session, tensor
from capbound.learning.training import Adam
from capbound.ndt.game import Game
from capbound.ndt.objectives import donsker_varadhan, hard_maximum, log_mean_exp, pooled_loss
from capbound.ndt.settings import Paper
from capbound.ndt.sources import PlainSource

BETAS = (0.9, 0.999)  # Adam's usual ones (Kingma and Ba 2015)
ROWS_IN_MEMORY = 100_000  # above this, activations are recomputed input by input


class PaperGame(Game):
    """Table I's networks, the pooled loss and the hard maximum, for one multiplier γ."""

    def __init__(self, session: Session, channel: Channel, settings: Paper, gamma: float) -> None:
        super().__init__(session, channel, settings)
        self.batch, self.gamma, self.x = settings.batch, gamma, tensor(channel.inputs)
        self.scale = lambda y: torch.as_tensor(y, dtype=torch.float32)
        d_in, d_out = channel.inputs.shape[1], validation_pool(channel, 0, session.rng).y.shape[1]
        self.critic = JointCritic(d_out + d_in, settings.width)
        source = PlainSource(d_out if self.direct else d_in, settings)
        self.transformer = self.build_transformer(source)
        self.critic_optimiser = Adam(self.critic, settings.learning_rate, BETAS, anneal=False)
        self.ndt_optimiser = Adam(source, settings.learning_rate, BETAS, anneal=False)

    def draw(self) -> Tensor:
        return tensor(draw(self.channel.sample, self.channel.inputs, self.batch, self.session.rng))

    def critic_loss(self, y: Tensor) -> Tensor:
        """Line 4: Eq. (7), with a new batch of q for each input."""

        def terms(own: Tensor, reference: Tensor, x: Tensor) -> Tensor:
            mean = self.critic(own, x).mean()
            return torch.stack([mean, log_mean_exp(self.critic(reference, x))])

        with torch.no_grad():
            chunks = [(y[j], self._reference(), x) for j, x in enumerate(self.x)]
        if len(y) * self.batch <= ROWS_IN_MEMORY:
            rows = [terms(*chunk) for chunk in chunks]
        else:
            rows = [checkpoint(terms, *chunk, use_reentrant=False) for chunk in chunks]
        return pooled_loss(*torch.stack(rows, 1))

    def ndt_loss(self, y: Tensor) -> Tensor:
        """Line 7: Eq. (9), on the channel outputs of line 3, as the paper's footnote allows."""
        divergences = (
            donsker_varadhan(self.critic(own, x), self.critic(self._reference(), x))
            for own, x in zip(y, self.x, strict=True)
        )
        bound = hard_maximum(divergences, self.gamma * self.excess)  # F(γ) + γP
        self.session.history.append(bound.item())
        return bound

    def values(self, y: Tensor, reference: Tensor) -> tuple[Tensor, Tensor]:
        own = torch.stack([self.critic(rows, x) for rows, x in zip(y, self.x, strict=True)])
        return own, torch.stack([self.critic(reference, x) for x in self.x])

    def _reference(self) -> Tensor:
        return self.transformer.sample(self.batch).values


def play_paper(session: Session, channel: Channel, settings: Paper) -> Game:
    """Eq. (2), C = min over γ ≥ 0 of [F(γ) + γP]: a golden-section search, with a game for each γ.

    A channel without a cost takes one game, at γ = 0.

    Returns:
        The game with the least F(γ) + γP on fresh samples.
    """
    trials: list[tuple[float, Game]] = []

    def bound_at(gamma: float) -> float:
        game = PaperGame(session.aside(f"γ = {gamma:.3f}"), channel, settings, gamma)
        game.play()
        divergences = game.evaluate(settings.samples // 4).mean(axis=0)
        trials.append((float(lagrangian(divergences, game.excess, gamma).max()), game))
        return trials[-1][0]

    if channel.cost is None:
        bound_at(0.0)
    else:
        golden_section(bound_at, settings.gamma_min, settings.gamma_max, settings.gamma_trials)
    best = min(trials, key=lambda trial: trial[0])[1]
    session.history.extend(best.session.history)
    return best


def golden_section(f: Callable[[float], float], low: float, high: float, trials: int) -> float:
    """The minimiser of f, in exactly `trials` calls. SciPy's search wants a bracket of three."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    f_left, f_right = f(left), f(right)
    for _ in range(trials - 2):
        if f_left < f_right:
            high, right, f_right = right, left, f_left
            left = high - ratio * (high - low)
            f_left = f(left)
        else:
            low, left, f_left = left, right, f_right
            right = low + ratio * (high - low)
            f_right = f(right)
    return left if f_left < f_right else right
