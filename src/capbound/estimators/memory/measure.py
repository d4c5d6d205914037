"""Means over fresh, independent blocks. Nothing is trained on these."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.phases import evaluating
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.session import Session
from capbound.estimators.learning.training import DivergedError
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import Blocks
from capbound.estimators.memory.settings import Memory

EDGE = 128  # uses at the start of a block that do not count


class LogLikelihoods(NamedTuple):
    """Log-likelihoods at each use of the channel, with shape (time, chains)."""

    log_f: Tensor
    log_ratio: Tensor  # log f̂ − log Q, whose mean is the divergence less f̂'s own error


def until_precise(session: Session, means: Callable[[int], Floats], settings: Memory) -> Floats:
    """Draw the means of new blocks, n at a time from `means(n)`, until their error is small."""
    values = np.empty(0)
    for done in range(settings.max_evaluations):
        values = np.append(values, means(settings.chains))
        is_late = session.report(evaluating(), done + 1, settings.max_evaluations)
        if not np.isfinite(values).all():
            raise DivergedError("training diverged: a rate is not finite. Lower the learning rate")
        if is_late or standard_error(values) <= settings.precision:
            break
    return values


@torch.no_grad()
def score(process: Process, blocks: Blocks) -> LogLikelihoods:
    predictions = process.predictions(blocks)
    parts = [(f.log_probability(uses), q.log_probability(uses)) for uses, f, q in predictions]
    log_f, log_q = map(torch.cat, zip(*parts, strict=True))
    return LogLikelihoods(log_f, log_f - log_q)
