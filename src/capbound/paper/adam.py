"""Adam for the quick evaluations, whose steps are so short that PyTorch's own is a tenth of one."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import nn

BETAS, EPSILON = (0.9, 0.999), 1e-8  # Kingma and Ba's (2015), as in `torch.optim.Adam`


class FlatAdam:
    """It takes the steps of `torch.optim.Adam`, on one vector that all the weights are views of."""

    def __init__(self, parameters: Iterable[nn.Parameter]) -> None:
        self.parameters, self.steps = [*parameters], 0
        self.param_groups: list[dict[str, Any]] = [{"params": self.parameters}]
        self.weights = nn.utils.parameters_to_vector(self.parameters).detach()
        nn.utils.vector_to_parameters(self.weights, self.parameters)
        self.mean, self.square = torch.zeros(2, len(self.weights))

    def zero_grad(self) -> None:
        for each in self.parameters:
            each.grad = None

    def step(self) -> None:
        parts = (torch.zeros_like(p) if p.grad is None else p.grad for p in self.parameters)
        gradient = torch.cat([part.reshape(-1) for part in parts])
        self.steps += 1
        self.mean.lerp_(gradient, 1 - BETAS[0])
        self.square.lerp_(gradient.square_(), 1 - BETAS[1])
        spread = (self.square / (1 - BETAS[1] ** self.steps)).sqrt_().add_(EPSILON)
        rate = self.param_groups[0]["lr"] / (1 - BETAS[0] ** self.steps)
        self.weights.addcdiv_(self.mean, spread, value=-rate)
