"""Blocks of channel uses, and the windows on their past. Time is the first axis throughout."""

from collections.abc import Iterator
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad

from capbound.core.windows import regress, with_constant
from capbound.estimators.learning.session import array, tensor

CHUNK = 16  # uses of each chain in one training step


class Uses(NamedTuple):
    """What was sent and received. The windows have one more step, which lies after the last use."""

    sent: Tensor  # (time, chains): the index of the input
    log_p_sent: Tensor  # of that input, when it was drawn
    x: Tensor  # (time, chains, columns), standardised
    y: Tensor
    kinds: Tensor
    past_x: Tensor  # (time + 1, chains, columns × window)
    past_y: Tensor


class Blocks(NamedTuple):
    sent: Tensor
    log_p_sent: Tensor
    x: Tensor
    y: Tensor
    kinds: Tensor

    def chunks(self, window: int, size: int = CHUNK) -> Iterator[Uses]:
        past_x, past_y = past(self.x, window), past(self.y, window)
        for start in range(0, len(self.sent), size):
            now, longer = slice(start, start + size), slice(start, start + size + 1)
            windows = (part[longer].flatten(2) for part in (past_x, past_y))
            yield Uses(*(part[now] for part in self), *windows)


def past(z: Tensor, window: int) -> Tensor:
    """A view (time + 1, chains, columns, window) of the values before each step, oldest first."""
    return pad(z, (0, 0, 0, 0, window, 0)).unfold(0, window, 1)


def linear_filter(features: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    """The weights (features + 1, targets), the last for a constant, and the residuals' spread."""
    a, b = with_constant(array(features)), array(targets)
    weights = regress(a, b, ridge=1e-7)  # the weights are used in single precision
    return tensor(weights), tensor((b - a @ weights).std(axis=0).clip(min=1e-4))
