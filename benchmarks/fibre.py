"""A game of 1,000 steps on the fibre, with the plain evaluation or the quick one.

    python -m benchmarks.fibre plain|quick POINT SEED

A plain game needs a GPU. NumPy would take an hour to draw its noise, so PyTorch draws it here.
"""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch

from benchmarks.markdown import print_table
from capbound.paper import algorithm, channels, stage
from capbound.params.printed import printed_point
from capbound.params.reader import read_params
from capbound.pipeline.stages.games import plain

STEPS = 1000  # of the paper's 2,500, which makes a plain game last minutes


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


if __name__ == "__main__":
    evaluation, name, seed = sys.argv[1:]
    point = replace(printed_point(read_params(), name), seeds=[int(seed)])
    game = plain(point.changed({"steps": STEPS, "quick": evaluation == "quick"})) | {"own": {}}
    if evaluation == "plain":
        game |= {"model": "__main__:model", "device": "cuda"}
        algorithm.CHUNK = algorithm.ROWS_IN_MEMORY = sys.maxsize  # these only suit a CPU
    start = time.perf_counter()
    found = stage.as_printed([game], {})
    (run,), (search,) = found["runs"], found["searches"]
    nats = (f"{value:.3f}" for value in (run["upper"], run["upper_se"], search["last_batch"]))
    header = ["Evaluation", "Point", "Seed", "`upper` (nats)", "±", "Last batch", "Seconds"]
    print_table(header, [[evaluation, name, seed, *nats, round(time.perf_counter() - start)]])
