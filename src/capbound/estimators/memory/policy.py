"""An input process, and the value network that helps to train it."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import silu


def by_column(layer: Any, rows: Tensor) -> Tensor:
    """A linear layer's output with a column for each row, laid out so in memory."""
    return torch.addmm(layer.bias[:, None], layer.weight, rows.T)


def bump(points: Tensor, centres: Tensor) -> Tensor:
    """−‖x − centre‖²/2 for each input x and each column of `centres`, but for a constant."""
    return points @ centres - points.square().sum(1, keepdim=True) / 2


class Choice(nn.Module):
    """A distribution over the inputs, given features: a Gaussian bump times a learned factor.

    The bump's centre has a linear part, since the best inputs to Gaussian noise are linear filters.
    """

    def __init__(self, points: Tensor, linear: int, others: int, width: int) -> None:
        super().__init__()
        self.points, (n, d) = points, points.shape
        self.first, self.second = nn.Linear(linear + others, width), nn.Linear(width, width)
        self.last = nn.Linear(width, n + d + 1)
        self.centre = nn.Parameter(torch.zeros(d, linear))
        self.silence()

    def silence(self) -> None:
        """Leave the bump alone, as it is given."""
        for parameter in (self.last.weight, self.last.bias, self.centre):
            nn.init.zeros_(parameter)

    def forward(
        self, features: Tensor, centre: Tensor | float = 0.0, sharpness: Tensor | float = 1.0
    ) -> Tensor:
        """Logits (inputs, uses), for features (uses, columns) whose linear ones come first."""
        n, d = self.points.shape
        hidden = silu(self.second(silu(self.first(features))))
        free, shift, log_sharpness = by_column(self.last, hidden).split([n, d, 1])
        linear = self.centre @ features[:, : self.centre.shape[1]].T
        moved = centre + (shift + linear) / sharpness**0.5
        return free + sharpness * log_sharpness.clamp(max=6).exp() * bump(self.points, moved)


class Policy(nn.Module):
    """P(x_t | past). Without feedback, its features are the window of past inputs alone."""

    offset: Tensor

    def __init__(self, points: Tensor, log_p: Tensor, linear: int, others: int, width: int) -> None:
        super().__init__()
        self.choice = Choice(points, linear, others, width)
        self.register_buffer("offset", (log_p + points.square().sum(1) / 2)[:, None])

    def forward(self, features: Tensor) -> Tensor:
        """Return the inputs' log-probabilities, with shape (inputs, uses)."""
        return (self.choice(features) + self.offset).log_softmax(0)


class Value(nn.Module):
    """The reward still to come, less its long-run mean. Half its units are squares."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(features, 2 * width), nn.Linear(width, 1)
        self.second, self.squares = nn.Linear(width, width), nn.Parameter(torch.zeros(width))
        nn.init.zeros_(self.last.weight)

    def forward(self, features: Tensor) -> Tensor:
        plain, squared = self.first(features).chunk(2, -1)
        smooth = self.last(silu(self.second(silu(plain))))[..., 0]
        return smooth + squared.square() @ self.squares / 8
