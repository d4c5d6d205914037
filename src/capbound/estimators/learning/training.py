"""Training by turns on batches, and the optimiser step that every method takes."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor, nn

from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session

Batch = TypeVar("Batch")

WARM_UP = 0.1  # the share of a round in which the learning rate rises


class DivergedError(FloatingPointError):
    """Training produced a value that is not finite."""


class Adam:
    """Adam (Kingma and Ba 2015) on one flat vector that the network's weights are views of.

    `torch.optim` takes two seconds to load, and its per-tensor updates outweigh these networks.
    """

    def __init__(
        self,
        network: nn.Module,
        learning_rate: float,
        betas: tuple[float, float] = (0.9, 0.99),
        anneal: bool = True,
        averaging: float = 1.0,
        clip: float | None = None,
    ) -> None:
        self.parameters = list(network.parameters())
        self.weights = nn.utils.parameters_to_vector(self.parameters).detach()
        nn.utils.vector_to_parameters(self.weights, self.parameters)
        self.mean, self.square = torch.zeros_like(self.weights), torch.zeros_like(self.weights)
        self.average, self.count = self.weights.clone(), 0
        self.learning_rate, self.betas, self.anneal = learning_rate, betas, anneal
        self.averaging, self.clip = averaging, clip

    def step(self, loss: Tensor, elapsed: float) -> None:
        """Descend `loss`. `elapsed`, from 0 to 1, places the step on the annealing schedule."""
        parts = torch.autograd.grad(loss, self.parameters, materialize_grads=True)
        gradient = torch.cat([part.reshape(-1) for part in parts])
        if self.clip is not None:
            gradient *= self.clip / gradient.norm().clamp(min=self.clip)
        self.count += 1
        self.mean.lerp_(gradient, 1 - self.betas[0])
        self.square.lerp_(gradient * gradient, 1 - self.betas[1])
        size = self.learning_rate
        if self.anneal:
            size *= min(0.1 + elapsed / WARM_UP, 1) * cosine_decay(elapsed)
        spread = (self.square / (1 - self.betas[1] ** self.count)).sqrt_().add_(1e-8)
        self.weights.addcdiv_(self.mean, spread, value=-size / (1 - self.betas[0] ** self.count))
        self.average.lerp_(self.weights, max(self.averaging, 1 / self.count))

    def use_average(self) -> None:
        """Set the weights to their running average. With `averaging` = 1 that changes nothing."""
        self.weights.copy_(self.average)


def cosine_decay(elapsed: float) -> float:
    return (1 + math.cos(math.pi * elapsed)) / 2


def train(
    session: Session,
    phase: Phase,
    steps: int,
    draw: Callable[[], Batch],
    players: Sequence[tuple[Adam, Callable[[Batch], Tensor]]],
) -> bool:
    """At each step draw a batch, and let each player descend its own loss on it, in turn.

    Returns whether time ran out first.
    """
    step = -1
    for step in session.steps(phase, steps):
        batch = draw()
        for optimiser, loss_of in players:
            loss = loss_of(batch)
            if not math.isfinite(loss.item()):
                raise DivergedError(
                    f"training diverged at step {step + 1} of '{phase.title}': lower the "
                    "learning rate"
                )
            optimiser.step(loss, step / steps)
    return step + 1 < steps


def train_until_converged(
    optimiser: Adam,
    run: Callable[[int], bool | None],
    score: Callable[[], float],
    steps: int,
    max_steps: int,
    tolerance: float,
    known_gap: Callable[[], float] = lambda: -math.inf,
    twice: bool = True,
) -> float:
    """Rounds of `run`, each twice as long as the last, keeping the weights with the best score.

    Returns what still seems to be missing: the last round's gain, or `known_gap` if that is more.
    Training ends once that is within the tolerance, or once a round does clear harm, which means
    that the samples are used up. With `twice`, the first round cannot end it, unless `run` returns
    True, for time that ran out.
    """
    best_score, best_weights, done = score(), optimiser.weights.clone(), 0
    while True:
        steps = min(steps, max_steps - done)
        is_late = run(steps)
        gain = score() - best_score
        if gain > 0:
            best_score, best_weights = best_score + gain, optimiser.weights.clone()
        optimiser.weights.copy_(best_weights)
        unconverged_gap = max(gain, known_gap())
        settled = unconverged_gap <= tolerance or gain < -tolerance
        if is_late or done + steps == max_steps or (settled and (done or not twice)):
            return unconverged_gap
        done, steps = done + steps, 2 * steps
