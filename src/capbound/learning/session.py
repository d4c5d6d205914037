"""The state that one run carries: its random numbers, its progress report and its history."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from capbound.core.arrays import Floats
from capbound.core.result import Report
from capbound.core.section import Device


@dataclass
class Session:
    rng: np.random.Generator
    report: Report
    history: list[float] = field(default_factory=list)  # the running estimate, a value per step

    def aside(self, name: str) -> "Session":
        """A side run, with its own random numbers and history."""
        return replace(
            self,
            rng=self.rng.spawn(1)[0],
            report=lambda phase, done, total: self.report(f"{name}: {phase}", done, total),
            history=[],
        )


@contextmanager
def open_session(seed: int, device: Device, report: Report | None = None) -> Iterator[Session]:
    """Seeded and on one thread, so that bytes repeat. The caller's torch state is put back."""
    with ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(torch.enable_grad())
        on_gpu = choose_device(device) == "cuda"
        stack.enter_context(torch.random.fork_rng(devices=None if on_gpu else []))
        if on_gpu:
            stack.enter_context(torch.device("cuda"))
        stack.callback(torch.set_flush_denormal, False)
        torch.set_flush_denormal(True)  # a confident critic underflows, and that is slow
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        rng = np.random.default_rng(seed)
        # torch.manual_seed would also reseed the caller's GPUs.
        (torch.manual_seed if on_gpu else torch.default_generator.manual_seed)(
            int(rng.integers(2**63))
        )
        yield Session(rng, report or (lambda phase, done, total: None))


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
