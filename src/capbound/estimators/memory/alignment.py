"""A channel with memory with its delay found and removed, so that it gives blocks of uses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.coordinates import normal_scores
from capbound.core.linear import correlations, significant_correlation, strongest_lags
from capbound.core.link import ChannelWithMemory
from capbound.estimators.learning.session import tensor
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks, CodedColumn, encode

# ---- Before training: what kind of values a link's outputs take, and how late they come

LENGTH = 2048  # in 64 such blocks, a correlation of 0.02 is significant
MAX_DELAY = 1000  # half of LENGTH, so that every lag has half the terms
MAX_WINDOW = 48  # limits the time of a step
MAX_LABELS = 8  # inputs that are also tried as labels, with no order


class Response(NamedTuple):
    columns: list[CodedColumn]
    first: int  # the least lag at which an input shows in the output
    last: int  # and the greatest that a window can cover from there


def estimate_delay(
    link: ChannelWithMemory, p: Floats, rng: np.random.Generator, chains: int = 64
) -> Response:
    """Send independent inputs, and correlate functions of them with the outputs' normal scores."""
    n = len(p)
    trial = link.inputs[rng.choice(n, (5, 300), p=p)]  # small, so that a fault shows at once
    once, again = link.sample(trial, rng), link.sample(trial, rng)
    if np.array_equal(once, again) and len(np.unique(once)) > 0.9 * once.size:
        constant = link.sample(np.broadcast_to(trial[:1], trial.shape), rng)
        if not np.allclose(constant[0], constant[1]):
            raise ValueError("the simulator repeats its noise on each call: draw it from `rng`")
    # Under uniform inputs, an output such as x_t xor x_{t−1} would be independent of each of them.
    skewed = p * np.linspace(1, 3, n)
    sent = rng.choice(n, (chains, LENGTH), p=skewed / skewed.sum())
    y = link.sample(link.inputs[sent], rng).swapaxes(0, 1)
    x, scores = normal_scores(link.inputs[sent.T]), normal_scores(y)
    causes = np.concatenate([x, x**2, sent.T[..., None] == np.arange(min(n, MAX_LABELS))], -1)
    rho = np.abs(correlations(causes, np.concatenate([scores, scores**2], -1), MAX_DELAY))
    lags = strongest_lags(rho.max(axis=(1, 2)), 1.2 * significant_correlation(sent.size, rho.size))
    near = lags[np.abs(lags - lags[0]) < MAX_WINDOW - 8].tolist() if len(lags) else [0]
    return Response([CodedColumn.fit(c) for c in y.reshape(sent.size, -1).T], min(near), max(near))


# ---- A link with its delay removed: an input process goes in, and blocks of uses come out


@dataclass(frozen=True, eq=False)
class AlignedChannel:
    link: ChannelWithMemory
    delay: int
    columns: list[CodedColumn]
    points: Tensor  # the inputs, standardised
    excess: Tensor  # c(x) − P, in units of the budget's lead over the cheapest input
    rng: np.random.Generator

    @property
    def spare(self) -> int:
        """Uses beyond a block's own: for the delay, and for the edge of a centred filter."""
        return abs(self.delay) + CHUNK // 2

    def run(self, process: Process, chains: int, length: int) -> Blocks:
        if process.feedback:
            return process.run_with_feedback(self.link, chains, length, self.rng)
        return self.send(*process.draw(chains, length + self.spare))

    def run_independent(self, p: Floats, chains: int, length: int) -> Blocks:
        sent = torch.as_tensor(self.rng.choice(len(p), (length + self.spare, chains), p=p))
        return self.send(sent, tensor(p).log()[sent])

    def send(self, sent: Tensor, log_p_sent: Tensor) -> Blocks:
        """Whole blocks of inputs, which are `spare` uses longer than the result."""
        y = self.link.sample(self.link.inputs[sent.T.cpu().numpy()], self.rng).swapaxes(0, 1)
        length, late, early = len(sent) - self.spare, max(self.delay, 0), max(-self.delay, 0)
        values, kinds = encode(self.columns, y[late : late + length], self.rng)
        sent, log_p_sent = sent[early : early + length], log_p_sent[early : early + length]
        return Blocks(sent, log_p_sent, self.points[sent], tensor(values), torch.as_tensor(kinds))
