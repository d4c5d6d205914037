"""The lower side with memory: a decoder, and the rate that it achieves on fresh blocks."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from capbound.core.arrays import Floats
from capbound.core.dual import tilt
from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.learning.training import Adam
from capbound.estimators.memory.alignment import AlignedChannel
from capbound.estimators.memory.measure import EDGE, until_precise
from capbound.estimators.memory.process import Choice, Policy, Process, bump
from capbound.estimators.memory.sequences import CHUNK, Blocks, linear_filter, past
from capbound.estimators.memory.settings import Memory

# ---- The decoder q(x_t | past x, all y). Whatever it is, log q − log P(x_t | past) is achievable

SPAN = 64  # uses of each chain that are decoded in one step
GAIN = 2.0  # on the LSTM's inputs, whose weights start small
AHEAD = 16  # outputs after those, which the backward LSTM reads first


class Span(NamedTuple):
    """What the decoder may know at each use: neither x_t nor the inputs after it."""

    windows: Tensor  # (time, chains, ·): past inputs, and outputs on both sides
    states: Tensor  # of the two predictors, before the use
    outputs: Tensor  # (time + AHEAD, chains, ·)
    log_prior: Tensor  # (inputs, uses)
    sent: Tensor  # the answer


@torch.no_grad()
def spans(
    process: Process, blocks: Blocks, log_p: Tensor | None, chains: int, edge: int = CHUNK
) -> Iterator[Span]:
    """The blocks without their edges, `chains` at a time. `log_p` is for independent inputs."""
    window, length = process.window, len(blocks.sent)
    kinds = [one_hot(blocks.kinds[..., j], n) for j, n in enumerate(process.model.kinds) if n]
    # At a high SNR, what an output says changes sharply with its value.
    waves = [wave(k * blocks.y) for k in (1.5, 3) for wave in (torch.sin, torch.cos)]
    outputs = GAIN * torch.cat([blocks.y, *waves, *kinds], -1)
    past_x, past_y = past(blocks.x, window), past(blocks.y, window)
    ahead = past(blocks.y.flip(0), 2 * window).flip(0)
    for first in range(0, blocks.sent.shape[1], chains):
        group = slice(first, first + chains)
        some = Blocks(*(part[:, group] for part in blocks))
        states = torch.cat([model.track(some) for model in (process.model, process.reference)], -1)
        for start in range(edge, length - AHEAD - SPAN + 1, SPAN):
            now = slice(start, start + SPAN)
            windows = [part[now, group].flatten(2) for part in (past_x, past_y, ahead)]
            if log_p is None:
                features = process.features(*windows[:2], states[now])
                log_prior = process.policy(features.flatten(0, 1))
            else:
                log_prior = log_p[:, None].expand(-1, some.sent[now].numel())
            read, sent = outputs[start : start + SPAN + AHEAD, group], some.sent[now].flatten()
            yield Span(torch.cat(windows, -1), states[now], read, log_prior, sent)


class Decoder(nn.Module):
    """A least-squares estimate of x_t, corrected from the states and a backward LSTM."""

    def __init__(self, points: Tensor, first: Span, past: int, width: int) -> None:
        super().__init__()
        self.past = past  # how many columns of the windows lie before the use
        self.backward = nn.LSTM(first.outputs.shape[2], width)
        others = first.states.shape[2] + width + 2 * points.shape[1]
        self.choice = Choice(points, first.windows.shape[2], others, 2 * width)
        self.trust = nn.Parameter(torch.zeros(()))  # in the prior

    def fit_filter(self, some: list[Span]) -> None:
        """Start from two Gaussian estimates of x_t: from the past alone, and from both sides."""
        windows = torch.cat([span.windows.flatten(0, 1) for span in some])
        x = self.choice.points[torch.cat([span.sent for span in some])]
        gaps = torch.cdist(self.choice.points, self.choice.points).topk(2, largest=False)[0][:, 1]
        self.filters = []
        self.choice.silence()
        nn.init.zeros_(self.trust)
        for known in (self.past, windows.shape[1]):
            weights, spread = linear_filter(windows[:, :known], x)
            sharpness = 1 / (spread.square().mean() + (gaps.median() / 6).square() + 1e-6)
            self.filters.append((weights, sharpness))

    def forward(self, span: Span) -> Tensor:
        """log q − log P at the input that was sent, for each use."""
        later = self.backward(span.outputs.flip(0))[0][AHEAD:].flip(0).flatten(0, 1)
        windows, points = span.windows.flatten(0, 1), self.choice.points
        (_, vague), (_, sharp) = self.filters
        prior, guess = (windows[:, : len(w) - 1] @ w[:-1] + w[-1] for w, _ in self.filters)
        expected = span.log_prior.exp().T @ points
        features = torch.cat([windows, span.states.flatten(0, 1), later, guess, expected], -1)
        # The prior, with its Gaussian part swapped for that of the better estimate.
        rest = span.log_prior.clamp(min=-30) - vague * bump(points, prior.T)
        logits = self.choice(features, guess.T, sharp) + (1 + self.trust) * rest
        return (logits.log_softmax(0) - span.log_prior).gather(0, span.sent[None]).view(SPAN, -1)


# ---- Keep to the budget, train the decoder, and measure its rate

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
