"""The divergence example of Fig. 1: f_x = N(x, 1) against a fixed Gaussian q.

Each function returns the inputs, whether each was trained on, and Eq. (6) at each on fresh samples.
"""

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Flags, Floats
from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.learning.training import Adam, train
from capbound.estimators.ndt.settings import Example, Paper
from capbound.estimators.ndt.transformers import stratified_normal
from capbound.paper.algorithm import (
    Hyperparameters,
    Scores,
    StatisticsNetwork,
    donsker_varadhan,
    perceptron,
    pooled_loss,
)
from capbound.paper.example import DEVIATION, INPUTS, MEAN, train_example

PAPERS_EXAMPLE = Example(mean=MEAN, deviation=DEVIATION, inputs=INPUTS)


def example_as_printed(session: Session, settings: Paper) -> tuple[Floats, Flags, Floats]:
    """Train with the paper's q = N(1, 2²), and the network and steps of its AWGN channel."""
    critic = train_example(Hyperparameters(**settings.model_dump()))
    return _held_out(session, critic, PAPERS_EXAMPLE)


def divergence_example(session: Session, settings: Example) -> tuple[Floats, Flags, Floats]:
    """A fast variant, with small stratified batches and a decaying learning rate."""
    critic = StatisticsNetwork(perceptron(2, settings.width, 1))
    x = tensor(np.linspace(-1, 1, settings.inputs)[:, None])

    def loss(inputs: Tensor) -> Tensor:
        pairs = [_values(session, critic, settings, at, settings.batch) for at in inputs]
        sides = map(torch.stack, zip(*pairs, strict=True))
        return pooled_loss(*map(Scores.of_samples, sides))

    optimiser = Adam(critic, settings.learning_rate)
    train(session, Phase("training the critic"), settings.steps, lambda: x, [(optimiser, loss)])
    return _held_out(session, critic, settings)


@torch.no_grad()
def _held_out(
    session: Session, critic: StatisticsNetwork, settings: Example
) -> tuple[Floats, Flags, Floats]:
    x = np.linspace(-1, 1, 2 * settings.inputs - 1)
    values = (_values(session, critic, settings, at, settings.samples) for at in tensor(x[:, None]))
    estimates = [donsker_varadhan(*map(Scores.of_samples, pair)).item() for pair in values]
    return x, np.arange(len(x)) % 2 == 0, np.array(estimates)


def _values(
    session: Session, critic: StatisticsNetwork, settings: Example, x: Tensor, n: int
) -> tuple[Tensor, Tensor]:
    """T at n stratified samples of f_x, and at n of q."""
    y = x + stratified_normal(n, 1, session.rng)
    reference = settings.mean + settings.deviation * stratified_normal(n, 1, session.rng)
    return critic(y, x), critic(reference, x)
