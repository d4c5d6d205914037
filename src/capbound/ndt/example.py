"""The divergence example of Fig. 1: f_x = N(x, 1) against a fixed Gaussian q."""

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Flags, Floats
from capbound.learning.critics import JointCritic
from capbound.learning.session import Session, tensor
from capbound.learning.training import Adam, train
from capbound.ndt.objectives import donsker_varadhan, log_mean_exp, pooled_loss
from capbound.ndt.settings import Example
from capbound.ndt.sources import stratified_normal


def divergence_example(session: Session, settings: Example) -> tuple[Floats, Flags, Floats]:
    """The inputs, whether each was trained on, and Eq. (6) at each on fresh samples."""
    x = np.linspace(-1, 1, 2 * settings.inputs - 1)
    trained = np.arange(len(x)) % 2 == 0
    critic = JointCritic(2, settings.width)

    def values(at: Tensor, n: int) -> tuple[Tensor, Tensor]:
        y = at + stratified_normal(n, 1, session.rng)
        reference = settings.mean + settings.deviation * stratified_normal(n, 1, session.rng)
        return critic(y, at), critic(reference, at)

    def loss(inputs: Tensor) -> Tensor:
        pairs = [values(at, settings.batch) for at in inputs]
        own, reference = map(torch.stack, zip(*pairs, strict=True))
        return pooled_loss(own.mean(1), log_mean_exp(reference))

    inputs = tensor(x[:, None])
    optimiser = Adam(critic, settings.learning_rate)
    train(session, "training the critic", settings.steps, lambda: inputs[::2], [(optimiser, loss)])
    with torch.no_grad():
        estimates = [donsker_varadhan(*values(at, settings.samples)).item() for at in inputs]
    return x, trained, np.array(estimates)
