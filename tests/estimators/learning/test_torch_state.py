"""A caller's torch state changes no result, and is left as it was."""

import sys
from contextlib import contextmanager

import pytest
import torch

import capbound

SHORT = {"samples": 20_000, "max_steps": 20, "grid_check.samples": 3000, "grid_check.max_steps": 5}


@contextmanager
def changed(setter, value, usual):
    setter(value)
    try:
        yield
    finally:
        setter(usual)


def state():
    return (
        torch.get_num_threads(), torch.get_default_dtype(), torch.empty(0).device,
        torch.is_grad_enabled(), torch.is_inference_mode_enabled(),
        torch.is_autocast_enabled("cpu"), torch.get_rng_state().tolist(), sys.float_info.min / 2,
    )  # fmt: skip


def run():
    gain = torch.ones(1, dtype=torch.float64, device="cpu", requires_grad=True)

    def sample(x, rng):
        assert torch.get_default_dtype() == dtype
        return torch.from_numpy(rng.normal(x)) * gain

    dtype, inputs = (
        torch.get_default_dtype(),
        torch.tensor([-1.0, 1], device="cpu", requires_grad=True),
    )
    return capbound.estimate(
        capbound.Channel.from_function(sample, inputs), settings=SHORT
    ).to_json()


@pytest.mark.parametrize(
    "context",
    [
        torch.inference_mode,
        torch.no_grad,
        lambda: torch.autocast("cpu", torch.bfloat16),
        lambda: changed(torch.set_default_dtype, torch.float64, torch.float32),
        lambda: changed(torch.set_default_device, "meta", None),
        lambda: changed(torch.set_num_threads, 2, 1),
        lambda: changed(torch.set_flush_denormal, True, False),
    ],
)
def test_a_call_under(context):
    with context():
        before = state()
        result = run()
        assert state() == before
    assert result == run()
