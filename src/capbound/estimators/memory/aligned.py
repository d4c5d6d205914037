"""A link with its delay removed: an input process goes in, and blocks of uses come out."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.link import ChannelWithMemory
from capbound.estimators.learning.session import tensor
from capbound.estimators.memory.coding import CodedColumn, encode
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks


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
