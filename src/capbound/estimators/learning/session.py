"""The state that one run carries: its random numbers, its progress report and its history."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from capbound.core.arrays import Floats
from capbound.core.generators import global_generators, seed_of
from capbound.core.phases import Phase, Report
from capbound.core.section import Device


@dataclass
class Session:
    rng: np.random.Generator
    report: Report
    outside: Callable[..., Any]  # calls a user's function, under the user's own torch defaults
    history: list[float] = field(default_factory=list)  # the running estimate, a value per step

    def steps(self, phase: Phase, total: int, first: int = 0, least: int = 1) -> Iterator[int]:
        """Every long loop runs over this. It reports each step, and ends if time is up."""
        for step in range(first, total):
            yield step
            if self.report(phase, step + 1, total) and step + 1 >= least:
                return

    def aside(self, outer: Phase) -> "Session":
        """Return a side run with its own random numbers and history, and `outer`'s deadline."""

        def report(phase: Phase, done: int, total: int) -> bool | None:
            inner = Phase(f"{outer.title}: {phase.title}", outer.deadline, phase.is_training)
            return self.report(inner, done, total)

        return replace(self, rng=self.rng.spawn(1)[0], report=report, history=[])


@contextmanager
def open_session(seed: int, device: Device, report: Report | None = None) -> Iterator[Session]:
    """Open a run that is seeded and on one thread, so that bytes repeat.

    The caller's global state is put back.
    """
    dtype, gradients = torch.get_default_dtype(), torch.is_grad_enabled()
    theirs, place = torch.empty(0).device, choose_device(device)

    def outside(function: Callable[..., Any], *arguments: Any) -> Any:
        torch.set_default_dtype(dtype)
        try:
            with (
                torch.inference_mode(False),
                torch.set_grad_enabled(gradients),
                nullcontext() if theirs.type == place else theirs,
            ):
                return function(*arguments)
        finally:
            torch.set_default_dtype(torch.float32)

    with ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, dtype)
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        stack.enter_context(torch.autocast(place, enabled=False))
        if place == "cuda":
            torch.cuda.init()  # so that `global_generators` puts back its generators too
            # cuDNN's LSTM wants its weights in a buffer of its own, and they are views of Adam's.
            stack.enter_context(torch.backends.cudnn.flags(enabled=False))
        if theirs.type != place:  # only then, since it slows every call
            stack.enter_context(torch.device(place))
        stack.callback(torch.set_flush_denormal, sys.float_info.min / 2 == 0)
        torch.set_flush_denormal(True)  # a confident critic underflows, and that is slow
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        rng = np.random.default_rng(seed)
        stack.enter_context(global_generators(seed_of(rng)))
        # torch.manual_seed would also reseed the caller's GPUs.
        seeder = torch if place == "cuda" else torch.default_generator
        seeder.manual_seed(int(rng.integers(2**63)))
        yield Session(rng, report or (lambda phase, done, total: None), outside)


def choose_device(device: Device) -> str:
    if device != "cpu" and torch.cuda.is_available():
        return "cuda"
    if device == "cuda":
        raise ValueError("device is cuda, but PyTorch finds no CUDA device: use cpu or auto")
    return "cpu"


def tensor(array: Floats) -> torch.Tensor:
    return torch.as_tensor(array, dtype=torch.float32)


def array(values: torch.Tensor) -> Floats:
    return values.detach().cpu().numpy().astype(float)
