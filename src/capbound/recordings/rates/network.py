"""A network that adds to a receiver's logits what its filter and metric miss."""

from functools import partial

import torch
from torch import Tensor, nn

from capbound.core.arrays import Floats
from capbound.core.phases import Phase
from capbound.estimators.learning.networks import perceptron
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.learning.settings import Receiver
from capbound.estimators.learning.training import Adam, train

BATCH = 512  # rows in a step
LEARNING_RATE = 0.008  # high, since there are only a few hundred steps
FLOOR = -25.0  # on a log-probability; it limits the pull of one wild row


class Correction(nn.Module):
    """It tilts the posterior along x, and sharpens or flattens it. At first it does nothing."""

    def __init__(self, points: Floats, features: int, sharpness: float, width: int) -> None:
        super().__init__()
        self.points, self.sharpness = tensor(points), sharpness
        self.network = perceptron(features, width, 2 * points.shape[1] + 1, nn.SiLU, silent=True)

    def forward(self, features: Tensor, log_q: Tensor) -> Tensor:
        d = self.points.shape[1]
        shift, squeeze, cooling = self.network(features).split([d, d, 1], 1)
        centre = log_q.exp() @ self.points
        slope = self.sharpness**0.5 * shift + squeeze * centre
        tilt = torch.cat([slope, -squeeze / 2], 1) @ torch.cat([self.points, self.points**2], 1).T
        return (cooling.clamp(-4, 2).exp() * log_q + tilt).log_softmax(1)


def train_correction(
    session: Session,
    correction: Correction,
    features: Tensor,
    log_q: Tensor,
    sent: Tensor,
    settings: Receiver,
) -> None:
    def loss(rows: Tensor) -> Tensor:
        return nn.functional.nll_loss(correction(features[rows], log_q[rows]), sent[rows])

    # A few passes at most, or it learns the noise of a short recording.
    steps = min(settings.steps, 10 * len(sent) // BATCH)
    players = [(Adam(correction, LEARNING_RATE, clip=1.0), loss)]
    draw = partial(torch.randint, len(sent), (BATCH,))
    train(session, Phase("training the receiver"), steps, draw, players)
    correction.requires_grad_(False)
