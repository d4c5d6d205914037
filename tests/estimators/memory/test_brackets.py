"""Short runs against known capacities, and the warnings. The benchmarks have the full runs."""

import numpy as np
import pytest
import torch

import capbound
from benchmarks import links
from capbound.estimators.learning.session import open_session, tensor
from capbound.estimators.memory import checks
from capbound.estimators.memory.actor_critic import advantages
from capbound.estimators.memory.predictors import Law, Predictor
from capbound.estimators.memory.sequences import Blocks, CodedColumn
from tests.truth import SHORT, codes

BRIEF = {
    "length": 64,
    "model_rounds": 3,
    "game_rounds": 24,
    "search_rounds": 6,
    "decoder_rounds": 8,
    "rematches": 0,
    "max_evaluations": 1,
}


@pytest.mark.slow
def test_feedback_beats_every_input_without_it():
    longer = BRIEF | {"model_rounds": 5, "game_rounds": 48, "decoder_rounds": 14}
    result = capbound.estimate("ma1", seed=3, snr_db=0, feedback=True, settings=longer)
    assert 0.405465 + 0.06 < result.lower < 0.546191  # water-filling, and Kim's formula
    assert result.upper == pytest.approx(0.546191, abs=0.04)
    assert result.independent == pytest.approx(0.3786, abs=0.015)
    assert result.probabilities @ result.excess_costs < 0.02


@pytest.mark.slow
def test_shaping_over_time():
    result = capbound.estimate("dicode", seed=3, snr_db=0, settings=BRIEF).in_bits()
    assert 0.443 + 0.02 < result.lower < 0.524  # independent inputs, and a dual bound on the law
    assert 0.485 - 0.007 < result.upper < 0.524 + 0.03  # a Markov input achieves 0.485
    assert result.independent == pytest.approx(0.443, abs=0.015)


@pytest.mark.parametrize(
    ("case", "sign"),
    [(links.far_echo, "300 uses earlier"), (links.locked_state, "run of one input")],
)
def test_long_memory_is_noticed(case, sign):
    result = capbound.estimate(case().link, settings=SHORT | {"length": 128, "model_rounds": 6})
    assert "long_memory" in codes(result)
    assert sign in " ".join(warning.message for warning in result.warnings)


def test_the_other_warnings():
    rng = np.random.default_rng(0)
    even = rng.random((500, 100, 1))
    assert [
        len(checks.poor_model(*case)) for case in ((even, 0), (even**1.3, 0), (even, 0.02))
    ] == [0, 1, 1]
    assert [len(checks.unsettled(list(m))) for m in (np.ones(12), np.linspace(0, 0.1, 12))] == [
        0,
        1,
    ]
    assert [
        bool(checks.drift(even[..., 0] + slope * np.arange(500)[:, None])) for slope in (0, 2e-4)
    ] == [False, True]
    nothing = {
        "method": "memory",
        "gamma": 0,
        "inputs": even,
        "divergences": even,
        "excess_costs": even,
    }
    results = (
        capbound.Result(lower=0.5, upper=upper, lower_se=0.001, upper_se=0.001, **nothing)
        for upper in (0.49, 0.51, 0.6)
    )
    assert [[c.code for c in checks.bracket(r)] for r in results] == [
        ["upper_below_lower"],
        [],
        ["wide_bracket"],
    ]


def test_the_divergence_of_two_laws():
    def law(atom, mean, scale):
        return Law(
            *(torch.tensor([[v]]) for v in (np.log(atom), np.log(1 - atom), mean, np.log(scale)))
        )

    gaussians = np.log(2) + (1 + 1) / 8 - 0.5
    expected = 0.2 * np.log(0.2 / 0.5) + 0.8 * (np.log(0.8 / 0.5) + gaussians)
    assert law(0.2, 0.0, 1.0).divergence(law(0.5, 1.0, 2.0)).item() == pytest.approx(
        expected, abs=1e-6
    )


def test_a_predictor_is_causal_and_steps_as_it_runs():
    with open_session(0, "cpu") as session, torch.no_grad():
        y = session.rng.normal(size=(32, 4, 2))
        model = Predictor([CodedColumn.fit(column) for column in y.reshape(-1, 2).T], 2, 1, 3, 8, 2)
        sent = torch.randint(2, (32, 4))
        blocks = Blocks(
            sent, 0.0 * sent, sent[..., None] - 0.5, tensor(y), torch.zeros(32, 4, 2).long()
        )
        step = model.stepper(4)
        stepped = torch.stack([step(use) for use in blocks.chunks(3, 1)])
        assert torch.allclose(stepped[:-1], model.track(blocks)[1:], atol=1e-5)

        def means():
            return [
                torch.cat([f.laws[j].means for _, f in model.follow(blocks)], 1) for j in (0, 1)
            ]

        model.adjustment.normal_()
        before = means()
        blocks.y[20, :, 1] += 1
        for old, new in zip(before, means(), strict=True):
            assert (old != new).any(0).view(32, 4).any(1).tolist() == [False] * 21 + [True] * 11


def test_advantages_are_discounted_errors():
    gains = advantages(torch.tensor([[1.0], [2.0]]), torch.zeros(3, 1), torch.ones(2, 1))
    assert gains.flatten().tolist() == pytest.approx([1 + 0.99 * 0.75 * 2, 2])
