"""A whole game on the fibre with the plain evaluation, beside the committed quick ones.

    python -m benchmarks.plain_fibre POINT

It needs a GPU. NumPy would take hours to draw the noise of a game, so PyTorch draws it here.
"""

import json
import math
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from benchmarks.markdown import print_table
from capbound.paper import algorithm, channels, stage
from capbound.params.printed import printed_point
from capbound.params.reader import read_params
from capbound.pipeline.stages.games import plain


class OnTheDevice(channels.ChannelModel):
    """A channel whose noise is a tensor, and which sends all its inputs in one call."""

    def outputs(self, size: int, rng: np.random.Generator) -> channels.Floats:
        assert self.differentiable is not None
        noise, transmit = self.differentiable
        walks: Any = [noise(size, rng) for _ in self.inputs]
        y = transmit(
            algorithm.tensor(self.inputs).repeat_interleave(size, 0), torch.cat(walks), torch
        )
        return y.view(len(self.inputs), size, -1).cpu().numpy()


def model(name: str, power_dbm: float, setup: dict[str, Any]) -> channels.ChannelModel:
    """Return the paper's fibre, with the noise of `channels.random_walk` drawn by PyTorch."""
    fibre, segments = channels.model(name, power_dbm, setup), setup["segments"]
    step = 10 ** ((setup["noise_dbm"] - power_dbm) / 20) / math.sqrt(2 * segments)

    @cache
    def batches(n: int) -> Iterator[torch.Tensor]:
        """Yield new noise for n rows. Many batches are drawn at once, since each call is slow."""
        while True:
            walk = step * torch.randn(segments, len(fibre.inputs) * n, 2).cumsum(0)  # W_1 to W_K
            sums = walk[:-1].sum(0), walk[:-1].square().sum(0).sum(1, keepdim=True)
            yield from torch.cat([walk[-1], torch.cat(sums, 1) / segments], 1).split(n)

    assert fibre.differentiable is not None
    parts = (lambda n, rng: next(batches(n))), fibre.differentiable[1]
    return OnTheDevice(**vars(fibre) | {"differentiable": parts})


def row(name: str, evaluation: str, games: dict[str, Any], seconds: str = "") -> list[str]:
    uppers = (f"{run['upper']:.3f} ± {run['upper_se']:.3f}" for run in games["runs"])
    lasts = (f"{search['last_batch']:.3f}" for search in games["searches"])
    return [name, evaluation, ", ".join(uppers), ", ".join(lasts), seconds]


if __name__ == "__main__":
    name = sys.argv[1]
    point = plain(printed_point(read_params(), name))
    point["ndt"] |= {"quick": False}
    point |= {"model": "__main__:model", "device": "auto", "seeds": point["seeds"][:1], "own": {}}
    # Both only suit the work to a processor's cache and memory.
    algorithm.CHUNK = algorithm.ROWS_IN_MEMORY = sys.maxsize
    start = time.perf_counter()
    games = stage.as_printed([point], {})
    seconds = f"{time.perf_counter() - start:.0f}"
    quick = json.loads(Path("results/as_printed", name, "result.json").read_text())
    header = ["Point", "Evaluation", "`upper` (nats)", "Last batch (nats)", "Seconds"]
    print_table(header, [row(name, "plain", games, seconds), row(name, "quick", quick)])
