import numpy as np
import pytest
import torch
from scipy import stats

import capbound
from benchmarks.zoo import cells, qam
from capbound import Channel

LINE = np.linspace(-1, 1, 9)
SHORT = {"ndt.fast.steps": 300, "ndt.fast.samples": 1_000_000}


def capacity(means, sigma, *limit):
    matrix = cells(stats.norm(means[:, None], sigma), np.linspace(-5, 5, 2000))
    return capbound.blahut_arimoto(matrix, *limit).upper


def amplifier(x, rng):
    return torch.tanh(2 * x) + 0.3 * torch.randn_like(x)


def test_a_simulator_that_takes_tensors_only_has_the_transformer_in_front_of_it():
    result = capbound.estimate(Channel.from_function(amplifier, LINE), "ndt")
    assert np.abs(result.atoms).max() <= 1
    assert result.upper == pytest.approx(capacity(np.tanh(2 * LINE), 0.3), abs=0.015)


def test_a_range_with_one_end_is_kept_to():
    def sample(x, rng):
        x = torch.as_tensor(x)
        assert (x >= 0).all()
        return x + 0.4 * torch.as_tensor(rng.normal(size=x.shape))

    x = np.linspace(0, 3, 12)
    channel = Channel.from_function(sample, x, lambda x: x.abs(), 0.5, (0, np.inf))
    result = capbound.estimate(channel, "ndt", settings=SHORT)
    assert result.atoms.min() >= 0
    assert result.upper == pytest.approx(capacity(x, 0.4, x, 0.5), abs=0.02)


@pytest.mark.slow
def test_complex_tensors():
    box = qam(4, 0.2)
    channel = Channel.from_function(
        lambda x, rng: x + 0.2 * 2**0.5 * torch.randn_like(x), box.inputs, box.cost, box.budget
    )
    result = capbound.estimate(channel, "ndt", settings=SHORT)
    assert result.atoms.shape[1] == 2
    assert result.upper == pytest.approx(box.capacity(), abs=0.025)


@pytest.mark.parametrize("cut", [torch.round, torch.Tensor.detach])
def test_without_a_useful_gradient_the_transformer_is_direct(cut):
    channel = Channel.from_function(lambda x, rng: cut(3 * amplifier(x, rng)), LINE)
    brief = {"ndt.fast.steps": 5, "ndt.fast.pretraining": 5, "ndt.fast.samples": 50_000}
    assert capbound.estimate(channel, "ndt", settings=brief).atoms is None


def test_mixture_takes_the_same_simulator_and_repeats_itself():
    runs = [
        capbound.estimate(Channel.from_function(amplifier, LINE), settings={"samples": 500_000})
        for _ in range(2)
    ]
    assert runs[0].lower == runs[1].lower
    assert runs[0].lower == pytest.approx(capacity(np.tanh(2 * LINE), 0.3), abs=0.01)


def test_a_fault_in_tensor_code_is_named_and_not_the_array_that_it_refused():
    channel = Channel.from_function(lambda x, rng: torch.tanh(x) @ torch.ones(3, 3), LINE)
    with pytest.raises(ValueError, match="cannot be multiplied"):
        capbound.estimate(channel)
