"""An actor–critic that maximises the long-run mean of a reward, under a limit on the mean cost."""

import math
from copy import deepcopy
from typing import NamedTuple

import torch
from torch import Tensor, nn

from capbound.estimators.learning.training import Adam
from capbound.estimators.memory.process import Value

DISCOUNT, TRACE = 0.99, 0.75  # of TD(λ); the discount looks further ahead than any window
GAME_BETAS = (0.7, 0.99)  # Adam's: more momentum makes the two sides of a game overshoot
VALUE_LEARNING_RATE = 0.005  # above the policy's, so that the values keep up with it
MULTIPLIER_STEP = 0.01  # of γ at each update, in units of the rewards' size


class Transitions(NamedTuple):
    """What an update reads. Every part has the axes (time, chains, …)."""

    features: Tensor  # what the policy may see
    states: Tensor  # what the value network sees, with one more step
    sent: Tensor
    log_p_sent: Tensor  # under the policy that drew it
    rewards: Tensor

    def of(self, chains: slice) -> "Transitions":
        return Transitions(*(part[:, chains].detach() for part in self))


class UpdateTerms(NamedTuple):
    """The terms of one update that change in the course of training."""

    elapsed: float  # from 0 to 1, for the learning rate's decay
    kl_weight: float  # on the divergence from the round's first policy; 1 is Blahut–Arimoto's step
    entropy_weight: float  # on the policy's entropy, or on that relative to its anchor


def advantages(rewards: Tensor, values: Tensor, ratios: Tensor) -> Tensor:
    """TD(λ), with the traces cut where the policy has moved on (V-trace, Espeholt et al. 2018)."""
    errors = rewards + DISCOUNT * values[1:] - values[:-1]
    for t in reversed(range(len(errors) - 1)):
        errors[t].addcmul_(ratios[t + 1].clamp(max=1), errors[t + 1], value=DISCOUNT * TRACE)
    return errors


class ActorCritic:
    """A policy π, its value network, and the multiplier γ of the budget.

    Args:
        policy, value: The actor and the critic.
        excess: c(x) − P at each input.
        gamma: The multiplier to start from.
        scale: The size of the rewards, in nats. The steps of γ and the KL term grow with it.
        learning_rate: The policy's.
        anchor: Another policy. With one, −D(π ‖ anchor) takes the place of the entropy.
    """

    def __init__(
        self,
        policy: nn.Module,
        value: Value,
        excess: Tensor,
        gamma: float,
        scale: float,
        learning_rate: float,
        anchor: nn.Module | None = None,
    ) -> None:
        self.policy, self.value, self.excess, self.anchor = policy, value, excess, anchor
        self.gamma, self.scale = gamma, scale
        self.policy_optimiser = Adam(policy, learning_rate, GAME_BETAS, clip=1.0)
        self.value_optimiser = Adam(value, VALUE_LEARNING_RATE, clip=1.0)
        self.begin_round()

    def copy(self, learning_rate: float, anchor: nn.Module | None = None) -> "ActorCritic":
        networks = deepcopy(self.policy), deepcopy(self.value)
        return ActorCritic(*networks, self.excess, self.gamma, self.scale, learning_rate, anchor)

    def begin_round(self) -> None:
        """Keep the policy as it is now, for the KL term."""
        self.before = deepcopy(self.policy)

    def update(self, batch: Transitions, schedule: UpdateTerms) -> float:
        """One gradient step of each network. The policy ascends

            E[advantage · log π(x_t)] − 2 scale · kl_weight · D(π_before ‖ π)
                                      + entropy_weight · H(π).

        Returns:
            The batch's mean of reward − γ (c − P).
        """
        features, states, sent, log_p_sent, rewards = batch
        values, features = self.value(states), features.flatten(0, 1)
        log_p = self.policy(features)
        p, log_taken = log_p.exp(), log_p.gather(0, sent.reshape(1, -1)).view_as(sent)
        with torch.no_grad():
            log_before = self.before(features)
            log_anchor = self.anchor(features) if self.anchor else 0.0
            ratios = (log_taken - log_p_sent).exp().clamp(max=2)
            gamma = self._update_multiplier((self.excess @ p).mean().item())
            net = rewards - gamma * self.excess[sent]
            gains = advantages(net - net.mean(), values, ratios)
            targets = values[:-1] + ratios.clamp(max=1) * gains
        self.value_optimiser.step((values[:-1] - targets).square().mean(), schedule.elapsed)
        moved = (log_before.exp() * (log_before - log_p)).sum(0).mean()
        entropy = -(p * (log_p - log_anchor)).sum(0).mean()
        penalty = 2 * self.scale * schedule.kl_weight * moved - schedule.entropy_weight * entropy
        gain = (ratios * (gains - gains.mean()) * log_taken).mean()
        self.policy_optimiser.step(penalty - gain, schedule.elapsed)
        return (rewards - self.gamma * self.excess[sent]).mean().item()

    def _update_multiplier(self, overspent: float) -> float:
        """Dual ascent on γ. The value returned adds a proportional term, which damps the swings."""
        self.gamma = max(self.gamma + MULTIPLIER_STEP * self.scale * min(overspent, 0.5), 0.0)
        return max(self.gamma + self.scale * overspent, 0.0)


def first_multiplier(rate: float) -> float:
    """γP = (1 − e^{−2C})/2 of the Gaussian channel whose capacity C is this rate, as a start."""
    return -math.expm1(-2 * rate) / 2
