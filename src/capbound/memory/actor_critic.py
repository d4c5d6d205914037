"""A policy that climbs the long-run mean of a reward, within a budget: an actor and its critic."""

import math
from copy import deepcopy
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from capbound.learning.training import Adam
from capbound.memory.policy import Value

DISCOUNT, TRACE = 0.99, 0.75
QUICK = (0.7, 0.99)  # Adam's betas: more momentum makes the two sides of a game overshoot
STEERING = 0.01  # of the multiplier, at each step


def advantages(rewards: Tensor, values: Tensor, ratios: Tensor) -> Tensor:
    """TD(λ), with the traces cut where the policy has moved on (Espeholt et al. 2018)."""
    errors = rewards + DISCOUNT * values[1:] - values[:-1]
    for t in reversed(range(len(errors) - 1)):
        errors[t].addcmul_(ratios[t + 1].clamp(max=1), errors[t + 1], value=DISCOUNT * TRACE)
    return errors


@dataclass(frozen=True)
class Pace:
    elapsed: float  # from 0 to 1, for the annealing
    caution: float  # on the divergence from the round's first policy; 1 is Blahut–Arimoto's step
    bonus: float  # on the entropy, or on that relative to the player's anchor


class ActorCritic:
    """`scale` is the size of the rewards, which the multiplier and the penalties follow."""

    def __init__(
        self,
        policy: nn.Module,
        value: Value,
        excess: Tensor,
        gamma: float,
        scale: float,
        rate: float,
        anchor: nn.Module | None = None,
    ) -> None:
        self.policy, self.value, self.excess = policy, value, excess
        self.gamma, self.scale = gamma, scale
        self.climber = Adam(policy, rate, QUICK, clip=1.0)
        self.critic = Adam(value, 0.005, clip=1.0)
        self.anchor = anchor
        self.begin_round()

    def copy(self, rate: float, anchor: nn.Module | None = None) -> "ActorCritic":
        return ActorCritic(
            deepcopy(self.policy),
            deepcopy(self.value),
            self.excess,
            self.gamma,
            self.scale,
            rate,
            anchor,
        )

    def begin_round(self) -> None:
        self.before = deepcopy(self.policy)

    def climb(
        self,
        features: Tensor,
        state: Tensor,
        sent: Tensor,
        log_p_sent: Tensor,
        rewards: Tensor,
        pace: Pace,
    ) -> float:
        """One step on (time, chains) uses. Returns their mean of reward − γ (c − P).

        The policy reads `features`. The critic reads `state`, which has one more step.
        """
        values, features = self.value(state), features.flatten(0, 1)
        log_p = self.policy(features)
        p, log_taken = log_p.exp(), log_p.gather(0, sent.reshape(1, -1)).view_as(sent)
        with torch.no_grad():
            log_before = self.before(features)
            log_anchor = self.anchor(features) if self.anchor else 0.0
            ratios = (log_taken - log_p_sent).exp().clamp(max=2)
            paid = rewards - self._price((self.excess @ p).mean().item()) * self.excess[sent]
            gains = advantages(paid - paid.mean(), values, ratios)
            targets = values[:-1] + ratios.clamp(max=1) * gains
        self.critic.step((values[:-1] - targets).square().mean(), pace.elapsed)
        moved = (log_before.exp() * (log_before - log_p)).sum(0).mean()
        entropy = -(p * (log_p - log_anchor)).sum(0).mean()
        loss = 2 * self.scale * pace.caution * moved - pace.bonus * entropy
        self.climber.step(loss - (ratios * (gains - gains.mean()) * log_taken).mean(), pace.elapsed)
        return (rewards - self.gamma * self.excess[sent]).mean().item()

    def _price(self, overspent: float) -> float:
        """Steer γ towards the budget. A proportional term damps the integral one's swings."""
        self.gamma = max(self.gamma + STEERING * self.scale * min(overspent, 0.5), 0.0)
        return max(self.gamma + self.scale * overspent, 0.0)


def first_multiplier(rate: float) -> float:
    """γP of a Gaussian channel with this rate, as a start."""
    return -math.expm1(-2 * rate) / 2
