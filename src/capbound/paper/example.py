"""The example of Sec. III and Fig. 1: one critic learns D(N(x, 1) ‖ N(1, 2²)) for all x."""

import torch

from capbound.paper.algorithm import (
    Hyperparameters,
    Scores,
    StatisticsNetwork,
    descend,
    perceptron,
    pooled_loss,
)
from capbound.paper.quick import Nodes

INPUTS, MEAN, DEVIATION = 11, 1.0, 2.0  # X_t = {−1, −0.8, …, 1}, and q


def train_example(settings: Hyperparameters) -> StatisticsNetwork:
    """Lines 3 to 5 of Algorithm 1, with the network, the batch and the steps of case (i)."""
    critic = StatisticsNetwork(perceptron(2, settings.width, 1))
    x, theta = torch.linspace(-1, 1, INPUTS)[:, None], torch.optim.Adam(critic.parameters())
    nodes = Nodes(x + torch.randn(INPUTS, settings.batch))
    for _ in range(settings.pretraining + settings.steps):
        noise = torch.randn(2, INPUTS, settings.batch)
        sides = nodes.bin(x + noise[0]), nodes.bin(MEAN + DEVIATION * noise[1])
        t = nodes.values(critic, x)
        loss = pooled_loss(*(Scores(t, nodes.weights(side)) for side in sides))
        descend(theta, loss, settings.learning_rate)
    return critic
