"""Other estimators of D(P ‖ Q), with P = f_x and Q = q, which the paper leaves to future work.

Each has a loss that trains the critic on all inputs at once, and a formula that reads out the
divergence at each input. The arguments `p` and `q` hold T under the two distributions.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import softplus

from capbound.paper.algorithm import Parts, Scores, donsker_varadhan

MINE_RATE = 0.01  # of its running mean: about the last 100 of the 700 batches
SMILE_CLIP = 5.0  # τ: the middle one of the 1, 5 and ∞ that are commonly compared


def nwj(p: Scores, q: Scores) -> Tensor:
    """E_P T − E_Q e^{T−1} (Nguyen, Wainwright and Jordan 2010)."""
    return p.mean() - (q.log_mean_exp() - 1).exp()


def js(p: Scores, q: Scores) -> Tensor:
    """NWJ of T + 1, since `js_loss` trains the critic towards ln dP/dQ (Poole et al. 2019)."""
    return nwj(p._replace(values=p.values + 1), q._replace(values=q.values + 1))


def smile(p: Scores, q: Scores) -> Tensor:
    """DV, with T clipped to ±τ under Q (Song and Ermon 2020). It is no lower bound on D."""
    return donsker_varadhan(p, q._replace(values=q.values.clamp(-SMILE_CLIP, SMILE_CLIP)))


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
        log_batch = Scores.of_samples(q.log_mean_exp()).log_mean_exp()
        new = log_batch.detach()
        old = new if self.log_running is None else self.log_running
        self.log_running = torch.logaddexp(old + math.log1p(-MINE_RATE), new + math.log(MINE_RATE))
        return (log_batch - self.log_running).exp() - p.mean().mean()


def estimator(name: str) -> Parts:
    """Return the loss and the estimator of this name: new ones, since MINE has a state."""
    return {
        "dv": Parts(),
        "mine": Parts(loss=MineLoss()),
        "nwj": Parts(loss=nwj_loss, estimator=nwj),
        "js": Parts(loss=js_loss, estimator=js),
        "smile": Parts(loss=js_loss, estimator=smile),
    }[name]
