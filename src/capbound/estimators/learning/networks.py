"""The layers that critics and transformers are built from."""

import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.estimators.learning.session import tensor


def perceptron(
    inputs: int, width: int, outputs: int, activation: type[nn.Module], silent: bool = False
) -> nn.Sequential:
    """Two hidden layers. A `silent` network starts out as the zero function."""
    last = nn.Linear(width, outputs)
    if silent:
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
    first, second = nn.Linear(inputs, width), nn.Linear(width, width)
    return nn.Sequential(first, activation(), second, activation(), last)


class FourierFeatures(nn.Module):
    """v ↦ [v, sin vB, cos vB], with fixed frequencies B up to about `bandwidth` along each column.

    Without them, a small network cannot form the fine structure of a high SNR.
    """

    def __init__(self, bandwidth: Floats, count: int) -> None:
        super().__init__()
        if len(bandwidth) == 1:
            unit = torch.arange(1, count + 1)[None] / count
        else:
            unit = 0.75 * torch.randn(len(bandwidth), count)
        self.frequencies = tensor(bandwidth)[:, None] * unit
        self.size = len(bandwidth) + 2 * count

    def forward(self, v: Tensor) -> Tensor:
        angles = v @ self.frequencies
        return torch.cat([v, angles.sin(), angles.cos()], -1)


def fourier_perceptron(
    bandwidth: Floats, frequencies: int, width: int, outputs: int, silent: bool = False
) -> nn.Sequential:
    features = FourierFeatures(bandwidth, frequencies)
    return nn.Sequential(features, *perceptron(features.size, width, outputs, nn.SiLU, silent))
