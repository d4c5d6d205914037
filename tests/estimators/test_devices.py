"""Each method on a GPU. The same cases run on the CPU, so that they stay right without one."""

import numpy as np
import pytest
import torch

import capbound
from capbound import Channel, ChannelWithMemory
from capbound.estimators.learning import session
from capbound.params.printed import printed_point
from capbound.params.schema import check
from capbound.pipeline.stages import games
from tests.truth import QUICK, SHORT, capacity

NEEDS_CUDA = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
on_each_device = pytest.mark.parametrize(
    "device", [pytest.param("cpu", marks=pytest.mark.slow), pytest.param("cuda", marks=NEEDS_CUDA)]
)
BPSK, SIGMA = np.array([-1.0, 1.0]), 0.7
CAPACITY = capacity("awgn_peak", -20 * np.log10(SIGMA))  # two inputs are best at this SNR
PRINTED = {"profile": "paper", "batch": 2000, "steps": 150, "samples": 200_000}
PLAIN = PRINTED | {"quick": False}


def with_a_module_on(device):
    gain = torch.nn.Linear(1, 1, bias=False, device=device).requires_grad_(False)
    gain.weight.fill_(1.0)
    return lambda x, rng: gain(x.to(device)) + SIGMA * torch.randn(x.shape, device=device)


def with_defaults(x, rng):
    """It fails if its argument, its constant and its new tensor are not all on the CPU."""
    return x @ torch.eye(1, device="cpu") + SIGMA * torch.randn(len(x), 1)


@on_each_device
@pytest.mark.parametrize(
    ("method", "settings", "tolerance"),
    [("mixture", QUICK, 0.02), ("ndt", QUICK, 0.03), ("ndt", PLAIN, 0.08)],
    ids=["mixture", "ndt", "as printed"],
)
def test_a_grid_with_a_simulator_on_the_cpu(device, method, settings, tolerance):
    channel = Channel.from_function(with_defaults, BPSK)
    result = capbound.estimate(channel, method, settings=settings | {"device": device})
    assert result.upper == pytest.approx(CAPACITY, abs=tolerance)
    assert result.environment["device"].startswith(device)


def test_the_quick_evaluation_runs_on_the_cpu_whatever_the_device():
    channel = Channel.from_function(with_defaults, BPSK)
    result = capbound.estimate(channel, "ndt", settings=PRINTED | {"device": "cuda"})
    assert result.upper == pytest.approx(CAPACITY, abs=0.08)
    assert result.environment["device"] == "cpu"


@pytest.mark.parametrize(("quick", "used"), [(True, "cpu"), (False, "cuda")])
def test_the_pipeline_plays_only_plain_games_on_a_gpu(quick, used):
    points = {"awgn_0": {"channel": "awgn", "snr_db": 0}}
    params = check({"as_printed": {"device": "cuda", "ndt": {"quick": quick}, "points": points}})
    assert games.plain(printed_point(params, "awgn_0"))["device"] == used


@on_each_device
def test_a_range(device):
    channel = Channel.from_range(with_defaults, -1, 1)
    result = capbound.estimate(channel, settings={"samples": 600_000, "device": device})
    assert [result.lower, result.upper] == pytest.approx([CAPACITY] * 2, abs=0.03)


@on_each_device
def test_a_table(device):
    rng = np.random.default_rng(0)
    x = rng.choice(BPSK, 40_000)
    result = capbound.estimate_from_samples(x, rng.normal(x, SIGMA), settings={"device": device})
    assert result.lower == pytest.approx(CAPACITY, abs=0.02)


@on_each_device
@pytest.mark.parametrize("feedback", [False, True])
def test_memory(device, feedback):
    link = ChannelWithMemory.from_steps(
        lambda n, rng: None, lambda state, x, rng: (state, rng.normal(x, SIGMA)), BPSK
    )
    settings = SHORT | {"model_rounds": 4, "decoder_rounds": 8, "device": device}
    result = capbound.estimate(link, feedback=feedback, settings=settings)
    assert result.lower == pytest.approx(CAPACITY, abs=0.08)


@on_each_device
def test_a_simulator_that_draws_on_the_device_is_seeded(device):
    channel = Channel.from_function(with_a_module_on(device), BPSK)
    state = torch.cuda.get_rng_state if device == "cuda" else torch.get_rng_state
    results = []
    for callers_seed in (1, 2):
        torch.manual_seed(callers_seed)
        before = state()
        results.append(capbound.estimate(channel, settings=QUICK | {"device": device}).lower)
        assert torch.equal(state(), before)
    assert results[0] == pytest.approx(results[1], abs=1e-5)  # other noise moves it by 10⁻³


def test_a_simulator_keeps_its_callers_device(monkeypatch):
    """PyTorch's `meta` stands in for a GPU."""
    monkeypatch.setattr(session, "choose_device", lambda name: "meta")
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: torch.enable_grad())
    with session.open_session(0, "cuda") as run:
        theirs = run.outside(with_defaults, torch.ones(3, 1, device="cpu"), None)
        assert (theirs.device.type, torch.ones(1).device.type) == ("cpu", "meta")
    assert torch.ones(1).device.type == "cpu"
