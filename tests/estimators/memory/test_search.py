"""What the result says of the search for `upper`, and what the decoder may read."""

import pytest
import torch

import capbound
from benchmarks import links
from capbound.estimators.learning.session import open_session
from capbound.estimators.memory import checks, estimator, upper
from capbound.estimators.memory.lower import SPAN, Decoder, spans
from capbound.estimators.memory.sequences import CHUNK
from capbound.estimators.memory.settings import Memory
from tests.truth import SHORT, codes


@pytest.mark.parametrize(
    ("name", "seed", "signs"),
    [
        ("dead time, 1 round", 0, {"poor_model", "upper_below_lower"}),
        ("centred filter, 2 rounds", 1, {"search_not_settled"}),
    ],
)
def test_starved_training_is_detected_from_its_samples(name, seed, signs):
    case = links.STRESS[name]()
    assert case.settings["search_rounds"] >= checks.MIN_ROUNDS
    settings = SHORT | case.settings | {"length": 64}
    result = capbound.estimate(case.link, seed=seed, settings=settings)
    assert result.lower < case.capacity - 0.015
    assert codes(result) >= signs


@pytest.mark.parametrize(
    ("gain", "finals", "said", "is_warned"),
    [
        (0.02, [0.3], "gained 0.020 nats", False),
        (-0.001, [0.3], "ended 0.001 nats under", False),
        (-0.01, [0.3], "ended 0.010 nats under", True),
        (0.0, [0.31, 0.29, 0.3], "3 searches ended at 0.310 nats, 0.290 nats, 0.300 nats", False),
    ],
)
def test_the_search_is_reported_and_widens_the_interval(monkeypatch, gain, finals, said, is_warned):
    def search(*arguments):
        return upper.best_response(*arguments)._replace(objectives=[0.3] * 6, finals=finals)

    def dual(*arguments):
        found = upper.dual_estimate(*arguments)
        return found._replace(means=0 * found.means + 0.5, gain=gain)

    monkeypatch.setattr(estimator, "best_response", search)
    monkeypatch.setattr(estimator, "dual_estimate", dual)
    result = capbound.estimate("post", settings=SHORT)
    assert (said in result.notes[0], "search_not_settled" in codes(result)) == (True, is_warned)
    assert result.interval[1] == pytest.approx(0.5 + max(gain, 0))


@pytest.mark.parametrize("feedback", [False, True])
def test_the_decoder_reads_neither_the_input_that_it_decodes_nor_a_later_one(feedback):
    """With the outputs held, its posterior at a use must not change with those inputs."""
    link, now = links.peak_limited(feedback).link, 20
    with open_session(0, "cpu") as session:
        aligned, process, _ = estimator._prepare(session, link, feedback, Memory(**SHORT))
        blocks = aligned.run(process, 32, 2 * SPAN)
        (span,) = spans(process, blocks, None, 32)
        decoder = Decoder(process.points, span, 2 * process.window, 24)
        decoder.fit_filter([span])
        with torch.no_grad():
            for weights in (*decoder.parameters(), *process.policy.parameters()):
                weights.normal_(0, 0.1)  # so that no path is silent

            def scores(blocks):
                (span,) = spans(process, blocks, None, 32)
                answers = (torch.full_like(span.sent, j) for j in range(len(link.inputs)))
                return torch.stack([decoder(span._replace(sent=answer)) for answer in answers])

            sent = blocks.sent.clone()
            sent[CHUNK + now :] = (sent[CHUNK + now :] + 3) % len(link.inputs)
            changed = blocks._replace(
                sent=sent, x=process.points[sent], log_p_sent=0 * blocks.log_p_sent
            )
            differs = (scores(blocks) != scores(changed)).any(2).any(0)
    assert differs.tolist() == [False] * (now + 1) + [True] * (SPAN - now - 1)
