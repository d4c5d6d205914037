"""Under a cap on time: how many outputs a density can be evaluated at."""

import time
from collections.abc import Callable

import torch
from torch import Tensor

from capbound.estimators.continuous.mixtures import Mixtures, random_noise

ROWS = (32, 256, 2048, 16_384)  # of the trials
LONG_ENOUGH = 0.01  # seconds, to hide the overhead of a call


def outputs_per_second(law: Mixtures, evaluate: Callable[[Tensor], Tensor]) -> float:
    """Timed on outputs of `law`. The cost varies ten-thousandfold with components and cells."""
    with torch.no_grad(), torch.random.fork_rng([]):  # so that ample time changes no result
        for rows in ROWS:
            u = law.sample(random_noise(len(law), max(rows // len(law), 1), law.columns))[0]
            start = time.perf_counter()
            evaluate(u)
            if (seconds := time.perf_counter() - start + 1e-9) > LONG_ENOUGH and rows > ROWS[0]:
                break
    return u.shape[0] * u.shape[1] / seconds
