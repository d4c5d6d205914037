"""The lower side: keep to the budget, train the decoder, and measure the rate on fresh blocks."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.dual import tilt
from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam
from capbound.estimators.memory.aligned import AlignedChannel
from capbound.estimators.memory.decoder import AHEAD, SPAN, Decoder, spans
from capbound.estimators.memory.measure import EDGE, until_precise
from capbound.estimators.memory.policy import Policy
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks
from capbound.estimators.memory.settings import Memory

Draw = Callable[[int, int], Blocks]  # so many chains, of such a length

BATCH = 32  # chains in a step of the decoder
PROBE = 0.1  # a tilt whose effect on the cost is well clear of the noise
MARGIN = 0.002  # under the budget, since overspending is charged at the whole rate


def achievable_rates(
    session: Session, aligned: AlignedChannel, process: Process, binding: bool, settings: Memory
) -> tuple[Floats, Floats, Floats]:
    """The lower side: R = E[ ln q(x_t | past x, all y) − ln P(x_t | past) ], for a decoder q.

    Whatever q is, R is at most the rate of (directed) information of the process P.

    Args:
        process: Its policy is changed to meet the budget, if that is `binding`.

    Returns:
        R in each of many fresh blocks; the same for independent inputs with the process's marginal
        distribution; and that distribution.
    """
    assert isinstance(process.policy, Policy)
    if binding:
        meet_budget(aligned, process, process.policy, 2 * settings.chains)
    sent = aligned.run(process, settings.chains, 4 * EDGE).sent[EDGE:]
    counts, rounds = sent.flatten().bincount(minlength=len(aligned.points)), settings.decoder_rounds
    p = tilt(np.log(array(counts) + 1e-3), aligned.link.excess)
    draw, log_p = partial(aligned.run_independent, p), tensor(np.log(np.maximum(p, 1e-30)))
    decoder = train_decoder(session, process, draw, log_p, settings, (2 * rounds + 2) // 3)
    independent, _ = achieved(session, aligned, process, decoder, draw, log_p, settings)
    draw = partial(aligned.run, process)
    decoder = train_decoder(session, process, draw, None, settings, rounds, decoder)
    rates, p = achieved(session, aligned, process, decoder, draw, None, settings)
    return rates, independent, p


def meet_budget(aligned: AlignedChannel, process: Process, policy: Policy, chains: int) -> None:
    """Tilt the policy by e^{−δ c}, for the δ at which its long-run cost is the budget."""

    def overspent(delta: float) -> float:
        policy.offset -= delta * aligned.excess[:, None]
        sent = aligned.run(process, chains, 3 * EDGE).sent[EDGE // 2 :]
        return aligned.excess[sent].mean().item() + MARGIN

    before = overspent(0.0)
    after = overspent(PROBE)
    slope = max((before - after) / PROBE, 0.2)
    now = overspent(-PROBE + np.clip(before / slope, -PROBE, 5 * PROBE))
    policy.offset -= np.clip(now / slope, -PROBE, PROBE) * aligned.excess[:, None]


def train_decoder(
    session: Session,
    process: Process,
    draw: Draw,
    log_p: Tensor | None,
    settings: Memory,
    rounds: int,
    start: Decoder | None = None,
) -> Decoder:
    """Maximise the mean of ln q(x_t | past x, all y), on new blocks from `draw` in each round.

    Args:
        log_p: The log-probabilities of independent inputs; None for those of the process.
        start: A decoder whose hidden layers to begin from.
    """
    length = max(settings.length // SPAN, 1) * SPAN + CHUNK + AHEAD
    first = list(spans(process, draw(2 * settings.chains, length), log_p, 128))
    past = (process.points.shape[1] + len(process.columns)) * process.window
    decoder = start or Decoder(process.points, first[0], past, settings.width)
    decoder.fit_filter(first)
    optimiser = Adam(decoder, 0.7 * settings.learning_rate, clip=1.0)
    for done in session.steps(Phase("training the decoder"), rounds):
        batches = list(spans(process, draw(settings.chains, length), log_p, BATCH))
        for index, span in enumerate(batches):
            optimiser.step(-decoder(span).mean(), (done + index / len(batches)) / rounds)
    return decoder


@torch.no_grad()
def achieved(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    decoder: Decoder,
    draw: Draw,
    log_p: Tensor | None,
    settings: Memory,
) -> tuple[Floats, Floats]:
    """The rate in each of many fresh blocks, and how often each input was sent."""
    counts, edge = torch.zeros(len(aligned.points)), settings.long // 4

    def rates(chains: int) -> Floats:
        blocks = draw(chains, settings.long)
        counts.add_(blocks.sent[edge:].flatten().bincount(minlength=len(counts)))
        means = [decoder(span).mean(0) for span in spans(process, blocks, log_p, BATCH, edge)]
        return array(torch.stack(means).view(chains // BATCH, -1, BATCH).mean(1).flatten())

    values = until_precise(session, rates, settings)
    p = array(counts) / array(counts).sum()
    # Over the budget, the process shares its time with the cheapest input, which carries nothing.
    return values / (1 + max(float(p @ array(aligned.excess)), 0.0)), p
