"""The example of Sec. III and Fig. 1: one critic learns D(N(x, 1) ‖ N(1, 2²)) for all x."""

import torch

from capbound.paper.algorithm import (
    Hyperparameters,
    Scores,
    StatisticsNetwork,
    descend,
    pooled_loss,
)
from capbound.paper.quick import Nodes

INPUTS, MEAN, DEVIATION = 11, 1.0, 2.0  # X_t = {−1, −0.8, …, 1}, and q


def train_example(settings: Hyperparameters) -> StatisticsNetwork:
    """Lines 3 to 5 of Algorithm 1, with the network, the batch and the steps of case (i)."""
    critic, x = StatisticsNetwork(2, settings.width), torch.linspace(-1, 1, INPUTS)[:, None]
    theta = torch.optim.Adam(critic.parameters(), settings.learning_rate)
    for _ in range(settings.pretraining + settings.steps):
        noise = torch.randn(2, INPUTS, settings.batch)
        own, reference = x + noise[0], MEAN + DEVIATION * noise[1]
        nodes = Nodes(own, reference)
        t = nodes.values(critic, x)
        descend(theta, pooled_loss(*(Scores(t, nodes.weights(y)) for y in (own, reference))))
    return critic
