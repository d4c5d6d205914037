"""The networks that critics and transformers are built from."""

import numpy as np
import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.estimators.learning.session import tensor
from capbound.estimators.learning.settings import Factored

# ---- Layers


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


# ---- A statistics network T(y, x) that is far quicker than the paper's on a grid of inputs

MANY_INPUTS = 200  # beyond this, the width and the frequencies double


class FactoredCritic(nn.Module):
    """T(y, x) = ⟨g(y), h(x)⟩, so that scoring every output at every input is one product."""

    def __init__(self, inputs: Floats, bandwidth: Floats, settings: Factored) -> None:
        super().__init__()
        size = size_factor(len(bandwidth))
        finer = size * (2 if len(inputs) > MANY_INPUTS else 1)
        width, frequencies = finer * settings.width, finer * settings.frequencies
        features = size * settings.features
        x = (inputs - inputs.mean(axis=0)) / np.where(np.ptp(inputs, axis=0), inputs.std(axis=0), 1)
        self.x = tensor(x)
        # A column that says nothing has bandwidth 1, and would only disturb the others' phases.
        useful = bandwidth if len(bandwidth) == 1 else np.sqrt(bandwidth**2 - 1)
        self.g = fourier_perceptron(useful, frequencies, width, features)
        highest = np.full(x.shape[1], bandwidth.max())
        self.h = fourier_perceptron(highest, frequencies, width, features, silent=True)
        # Neighbouring inputs need not have similar outputs, so each has a term of its own too.
        self.own = nn.Parameter(torch.zeros(len(x), features))

    def keys(self) -> Tensor:
        """h(x), a row per input."""
        return self.h(self.x) + self.own

    def forward(self, y: Tensor) -> Tensor:
        """T(y, x_j) for every input j, with shape (inputs, rows)."""
        return self.keys() @ self.g(y).T


def size_factor(output_columns: int) -> int:
    """Networks and batches double in size for a vector output."""
    return min(output_columns, 2)
