"""The decoder q(x_t | past x, all y). Whatever it is, log q − log P(x_t | past) is achievable."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from capbound.estimators.memory.policy import Choice, bump
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks, linear_filter, past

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
