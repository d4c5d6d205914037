"""Simulators as other libraries have them: global generators, integers, and one input a call."""

import random

import numpy as np
import pytest
import torch

import capbound
from capbound.core.generators import global_generators
from capbound.estimators.learning.coupling import own_generator
from capbound.estimators.learning.pool import draw_common
from tests.truth import SHORT, codes

BPSK = 0.33683  # nats: ±1 in noise of deviation 1
BRIEF = {"samples": 100_000, "steps": 40}
GLOBAL = {
    "numpy": lambda x, rng: x + np.random.randn(*x.shape),  # noqa: NPY002
    "python": lambda x, rng: [random.gauss(value, 1) for value in x[:, 0]],
    "torch": lambda x, rng: x + torch.randn_like(x),
}
Channel, Link = capbound.Channel, capbound.ChannelWithMemory


def states():
    return np.random.get_state()[1:3], random.getstate(), torch.get_rng_state().tolist()  # noqa: NPY002


@pytest.mark.parametrize("name", GLOBAL)
def test_a_global_generator_follows_the_seed_and_is_put_back(name):
    channel, before = Channel.from_function(GLOBAL[name], [-1, 1]), repr(states())
    first, again, other = (capbound.estimate(channel, seed=s, settings=BRIEF) for s in (1, 1, 2))
    assert first.to_json() == again.to_json()
    assert first.lower != other.lower == pytest.approx(BPSK, abs=0.01)
    assert (first.notes, first.warnings, repr(states())) == ([], [], before)


@pytest.mark.parametrize("name", GLOBAL)
def test_a_global_generator_gives_common_random_numbers(name):
    channel, rng = Channel.from_function(GLOBAL[name], [0, 5]), np.random.default_rng(0)
    channel.sample(channel.inputs, rng)
    first, second = (draw_common(channel.sample, channel.inputs, 50, rng) for _ in range(2))
    assert first[1] - first[0] == pytest.approx(5, abs=1e-5)
    assert np.abs(first - second).min() > 0


def test_the_global_generators_have_streams_of_their_own():
    with global_generators(np.random.SeedSequence(0)):
        drawn = np.random.random(), random.random(), torch.rand(1).item()  # noqa: NPY002
    assert np.diff(sorted(drawn)).min() > 1e-4


def test_a_generator_of_its_own_gets_a_note():
    own = np.random.default_rng(0)
    channel = Channel.from_function(lambda x, rng: own.normal(x), [-1, 1])
    assert "cannot be repeated" in capbound.estimate(channel, settings=BRIEF).notes[0]
    assert "cannot be repeated" in capbound.rate(channel, settings={"symbols": 5000}).notes[-1]
    links = (Link.from_function(f, [-1, 1]) for f in (lambda x, _: own.normal(x), GLOBAL["numpy"]))
    assert [len(own_generator(link)) for link in links] == [1, 0]


@pytest.mark.parametrize(
    ("sample", "inputs", "expected"),
    [
        (lambda x, rng: x ^ 1, [0, 1], [1, 0]),
        (lambda x, rng: np.array([5, 7])[x], [0.0, 1.0], [5, 7]),
        (lambda x, rng: ~x, [False, True], [1, 0]),
        (lambda x, rng: np.unpackbits(x, axis=1)[:, -2], np.array([1, 2], np.uint8), [0, 1]),
        (lambda x, rng: torch.nn.functional.one_hot(x[:, 0], 2)[:, 0], [0, 1], [1, 0]),
        (lambda x, rng: np.divide(x, 2, out=x), [1, 3], [0.5, 1.5]),
        (lambda x, rng: x**-1, [1, 2], [1, 0.5]),
    ],
)
def test_integers_where_they_are_needed_and_floats_otherwise(sample, inputs, expected):
    channel = Channel.from_function(sample, inputs)
    assert channel.sample(channel.inputs, np.random.default_rng(0))[:, 0].tolist() == expected


def test_integers_for_a_cost_and_with_memory():
    prices, rng = np.array([0.0, 4.0]), np.random.default_rng(0)
    blocks = Link.from_function(lambda x, rng: x ^ 1, [0, 1], lambda x: prices[x], 1)
    steps = Link.from_steps(lambda n, rng: 1, lambda s, x, rng: (x, s ^ x), [0, 1])
    x = np.array([[[0.0], [1.0], [1.0]]])
    assert [link.sample(x, rng).ravel().tolist() for link in (blocks, steps)] == [
        [1, 0, 0],
        [1, 1, 0],
    ]
    assert blocks.excess.tolist() == [-1, 3]


def test_integers_have_no_range_and_must_fit_a_double():
    channel = Channel.from_function(
        lambda x, rng: x ^ rng.integers(2, size=x.shape), [0, 2], input_range=(0, 2)
    )
    with pytest.raises(ValueError, match="integers only, so it can have no input_range"):
        capbound.estimate(channel, settings=BRIEF)
    with pytest.raises(ValueError, match=r"beyond 2\*\*53"):
        Channel.from_function(lambda x, rng: x, [2**60, 2**60 + 1])


@pytest.mark.parametrize(
    ("sample", "inputs", "cost", "expected"),
    [
        (lambda x, rng: "ab".index("ab"[x]), [0, 1], lambda x: [0, 2][x], [[0], [1]]),
        (lambda x, rng: complex(x).conjugate(), [0, 1j], lambda x: 2 * abs(x), [[0, 0], [0, -1]]),
        (
            lambda x, rng: (x[0] + x[1], 3),
            [[0, 0], [1, 1]],
            lambda x: (x * x).sum(1),
            [[0, 3], [2, 3]],
        ),
    ],
)
def test_one_input_a_call(sample, inputs, cost, expected):
    channel = Channel.from_function(sample, inputs, cost, 1, vectorized=False)
    assert channel.sample(channel.inputs, np.random.default_rng(0)).tolist() == expected
    assert channel.excess().tolist() == [-1, 1]


@pytest.mark.parametrize(
    "sample", [lambda x, rng: rng.normal() if x > 0 else 0, lambda x, rng: rng.normal(np.mean(x))]
)
def test_a_function_of_one_input_that_fails_is_told_of_the_flag(sample):
    with pytest.raises(ValueError, match="vectorized=False"):
        capbound.estimate(Channel.from_function(sample, [0, 1]))


@pytest.mark.parametrize(
    "sample", [lambda x, rng: random.gauss(x, 1), lambda x, rng: x ^ (random.random() < 0.1)]
)
def test_one_that_broadcasts_its_draw_is_told_too(sample):
    result = capbound.estimate(Channel.from_function(sample, [0, 1]), settings=BRIEF)
    assert "coupled_rows" in codes(result)
    assert ("vectorized=False" in result.warnings[0].message, "echo" in repr(result.warnings)) == (
        True,
        False,
    )


def test_a_noiseless_simulator_is_not():
    result = capbound.estimate(
        Channel.from_function(lambda x, rng: x % 2, [0, 1, 2]), settings=BRIEF
    )
    assert "coupled_rows" not in codes(result)


def noisy(x, sigma=0.3):
    return x + sigma * np.ones(x.shape)


@pytest.mark.parametrize(
    ("channel", "shown"),
    [
        (Channel.from_function(lambda x: x, [0, 1]), r"\(x, rng\), and it is <lambda>\(x\)"),
        (Channel.from_function(noisy, [0, 1]), r"it is noisy\(x, sigma=0.3\)"),
        (Channel.from_function(torch.nn.Tanh(), [0, 1]), r"it is forward\(input"),
        (Link.from_function(lambda x: x, [0, 1]), r"signature \(x, rng\)"),
        (Link.from_steps(lambda n, rng: 0, lambda s, x: (s, x), [0, 1]), r"\(state, x, rng\)"),
        (Link.from_steps(lambda n: 0, lambda s, x, rng: (s, x), [0, 1]), r"\(n, rng\)"),
    ],
)
def test_a_function_without_rng_is_shown_the_signature(channel, shown):
    settings = SHORT if isinstance(channel, Link) else BRIEF
    with pytest.raises(ValueError, match=shown):
        capbound.estimate(channel, settings=settings)


def test_a_simulator_that_fails_once_is_not_tried_with_integers():
    kinds = []

    def flaky(x, rng):
        kinds.append(x.dtype.kind)
        return x / (len(kinds) - 2) ** -1

    channel, rng = Channel.from_function(flaky, [0, 1]), np.random.default_rng(0)
    channel.sample(channel.inputs, rng)
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        channel.sample(channel.inputs, rng)
    assert set(kinds) == {"f"}
