"""The divergence example of Fig. 1: f_x = N(x, 1) against a fixed Gaussian q.

Each function returns the inputs, whether each was trained on, and Eq. (6) at each on fresh samples.
"""

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Flags, Floats
from capbound.estimators.learning.critics import JointCritic
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.learning.training import Adam, train
from capbound.estimators.ndt.divergences import Scores, dv_loss
from capbound.estimators.ndt.objectives import donsker_varadhan, log_mean_exp, pooled_loss
from capbound.estimators.ndt.plain import BETAS, glorot
from capbound.estimators.ndt.quick import Nodes
from capbound.estimators.ndt.settings import Example, Paper
from capbound.estimators.ndt.sources import stratified_normal


def example_as_printed(session: Session, settings: Paper) -> tuple[Floats, Flags, Floats]:
    """With the paper's q = N(1, 2²), and the network, batch and steps of its AWGN channel."""
    example, critic = Example(), JointCritic(2, settings.width).apply(glorot)
    x = torch.linspace(-1, 1, example.inputs)[:, None]

    def draw() -> Tensor:
        noise = torch.randn(2, len(x), settings.batch)
        return torch.stack([x + noise[0], example.mean + example.deviation * noise[1]])

    def loss(batch: Tensor) -> Tensor:
        nodes = Nodes(batch)
        t = nodes.values(critic, x)
        return dv_loss(*(Scores(t, nodes.weights(y)) for y in batch))

    players = [(Adam(critic, settings.learning_rate, BETAS, anneal=False), loss)]
    train(session, "training the critic", settings.pretraining + settings.steps, draw, players)
    return _held_out(session, critic, example)


def divergence_example(session: Session, settings: Example) -> tuple[Floats, Flags, Floats]:
    """A fast variant, with small stratified batches and a decaying learning rate."""
    critic, x = JointCritic(2, settings.width), tensor(np.linspace(-1, 1, settings.inputs)[:, None])

    def loss(inputs: Tensor) -> Tensor:
        pairs = [_values(session, critic, settings, at, settings.batch) for at in inputs]
        own, reference = map(torch.stack, zip(*pairs, strict=True))
        return pooled_loss(own.mean(1), log_mean_exp(reference))

    optimiser = Adam(critic, settings.learning_rate)
    train(session, "training the critic", settings.steps, lambda: x, [(optimiser, loss)])
    return _held_out(session, critic, settings)


@torch.no_grad()
def _held_out(
    session: Session, critic: JointCritic, settings: Example
) -> tuple[Floats, Flags, Floats]:
    x = np.linspace(-1, 1, 2 * settings.inputs - 1)
    values = (_values(session, critic, settings, at, settings.samples) for at in tensor(x[:, None]))
    return x, np.arange(len(x)) % 2 == 0, np.array([donsker_varadhan(*v).item() for v in values])


def _values(
    session: Session, critic: JointCritic, settings: Example, x: Tensor, n: int
) -> tuple[Tensor, Tensor]:
    """T at n stratified samples of f_x, and at n of q."""
    y = x + stratified_normal(n, 1, session.rng)
    reference = settings.mean + settings.deviation * stratified_normal(n, 1, session.rng)
    return critic(y, x), critic(reference, x)
