"""Estimators of D(P ‖ Q) from a critic T, with P = f_x and Q = q. The paper uses the first.

Each has a loss that trains the critic on all inputs at once, and a formula that reads out the
divergence at each input. The arguments `p` and `q` hold T under the two distributions.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

from capbound.estimators.ndt.objectives import log_mean_exp, pooled_loss

MINE_RATE = 0.01  # of its running mean: about the last 100 of the 700 batches
SMILE_CLIP = 5.0  # τ: the middle one of the 1, 5 and ∞ that are commonly compared


class Scores(NamedTuple):
    """The critic's values under one distribution, with a row for each input.

    Attributes:
        values: T(y_i, x_j), with shape (…, n).
        weights: The probability of each y_i, which broadcasts against the values.
    """

    values: Tensor
    weights: Tensor

    @classmethod
    def of_samples(cls, values: Tensor) -> "Scores":
        return cls(values, values.new_tensor(1 / values.shape[-1]))

    def mean(self, g: Callable[[Tensor], Tensor] = lambda t: t) -> Tensor:
        """E g(T)."""
        return (g(self.values) * self.weights).sum(-1)

    def log_mean_exp(self) -> Tensor:
        """ln E e^T, without overflow."""
        top = self.values.detach().where(self.weights > 0, -math.inf).amax(-1, keepdim=True)
        return self.mean(lambda t: (t - top).clamp(max=0).exp()).log() + top[..., 0]


def dv(p: Scores, q: Scores) -> Tensor:
    """E_P T − ln E_Q e^T: Eq. (6), after Donsker and Varadhan (1983)."""
    return p.mean() - q.log_mean_exp()


def nwj(p: Scores, q: Scores) -> Tensor:
    """E_P T − E_Q e^{T−1} (Nguyen, Wainwright and Jordan 2010)."""
    return p.mean() - (q.log_mean_exp() - 1).exp()


def js(p: Scores, q: Scores) -> Tensor:
    """NWJ of T + 1, since `js_loss` trains the critic towards ln dP/dQ (Poole et al. 2019)."""
    return nwj(p._replace(values=p.values + 1), q._replace(values=q.values + 1))


def smile(p: Scores, q: Scores) -> Tensor:
    """DV, with T clipped to ±τ under Q (Song and Ermon 2020). It is no lower bound on D."""
    return dv(p, q._replace(values=q.values.clamp(-SMILE_CLIP, SMILE_CLIP)))


def dv_loss(p: Scores, q: Scores) -> Tensor:
    """Eq. (7)."""
    return pooled_loss(p.mean(), q.log_mean_exp())


def nwj_loss(p: Scores, q: Scores) -> Tensor:
    return -nwj(p, q).mean()


def js_loss(p: Scores, q: Scores) -> Tensor:
    """E_P softplus(−T) + E_Q softplus(T): the cross-entropy of telling P from Q."""
    return (p.mean(lambda t: softplus(-t)) + q.mean(softplus)).mean()


class MineLoss:
    """Eq. (7), with a running mean of E_Q e^T as the gradient's divisor (Belghazi et al. 2018)."""

    def __init__(self) -> None:
        self.log_running: Tensor | None = None

    def __call__(self, p: Scores, q: Scores) -> Tensor:
        log_batch = log_mean_exp(q.log_mean_exp())
        new = log_batch.detach()
        old = new if self.log_running is None else self.log_running
        self.log_running = torch.logaddexp(old + math.log1p(-MINE_RATE), new + math.log(MINE_RATE))
        return (log_batch - self.log_running).exp() - p.mean().mean()


class Estimator(NamedTuple):
    loss: Callable[[Scores, Scores], Tensor]  # line 4 of Algorithm 1
    divergences: Callable[[Scores, Scores], Tensor]  # line 7


def estimator(name: str) -> Estimator:
    """A new one for each game, since MINE has a state."""
    return {
        "dv": Estimator(dv_loss, dv),
        "mine": Estimator(MineLoss(), dv),
        "nwj": Estimator(nwj_loss, nwj),
        "js": Estimator(js_loss, js),
        "smile": Estimator(js_loss, smile),
    }[name]


def by_block(divergence: Callable[[Scores, Scores], Tensor], own: Tensor, other: Tensor) -> Tensor:
    """A value for each block of samples: their mean is the estimate on all, their spread its error.

    This is the delta method. The estimate is linearised in the weights of the blocks.

    Args:
        own: T under P, with shape (blocks, rows).
        other: T under Q, with as many blocks.
    """
    blocks = torch.ones(len(own), dtype=torch.float64, requires_grad=True)
    shares = blocks / blocks.sum()
    p, q = (
        Scores(t.double().flatten(), shares.repeat_interleave(t.shape[1]) / t.shape[1])
        for t in (own, other)
    )
    estimate = divergence(p, q)
    return estimate.detach() + len(blocks) * torch.autograd.grad(estimate, blocks)[0]
