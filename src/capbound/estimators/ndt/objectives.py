"""The paper's objectives, as functions of the critic's values.

`own` holds T(y, x_j) for y ~ f_j, and `reference` holds T(ỹ, x_j) for ỹ ~ q. The last axis runs
over the samples.
"""

import math
from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, pad


def log_mean_exp(values: Tensor) -> Tensor:
    return values.logsumexp(-1) - math.log(values.shape[-1])


def donsker_varadhan(own: Tensor, reference: Tensor) -> Tensor:
    """The estimate of D(f_x ‖ q), Eqs. (5) and (6), after Donsker and Varadhan (1983):

        D̂ = (1/B) Σ_i T(y_i, x) − ln (1/B) Σ_i e^{T(ỹ_i, x)}.

    Args:
        own: T at outputs y_i ~ f_x, with shape (…, B).
        reference: T at samples ỹ_i ~ q, likewise.
    """
    return own.mean(-1) - log_mean_exp(reference)


def pooled_loss(means: Tensor, log_mean_exps: Tensor) -> Tensor:
    """The critic's loss, Eq. (7): L = −mean_{i,j} T(y_ij, x_j) + ln mean_{i,j} e^{T(ỹ_ij, x_j)}.

    Args:
        means: The first term of Eq. (6) at each input x_j.
        log_mean_exps: Its second term, likewise.
    """
    return log_mean_exp(log_mean_exps) - means.mean()


def contrastive_loss(values: Tensor, log_weights: Tensor) -> Tensor:
    """A loss that is least at T = log f_j/q, as Eq. (7) is, but with bounded gradients.

    It is the cross-entropy of telling where a sample came from: one of the inputs, or q. `values`
    has a row per input and a column per sample: each input's in turn, then the weighted ones of q.
    """
    inputs, samples = values.shape
    size = (samples - len(log_weights)) // inputs
    logits = pad(values + math.log(size / len(log_weights)), (0, 0, 0, 1))
    sources = (torch.arange(samples) // size).clamp(max=inputs)
    losses = cross_entropy(logits[None], sources[None], reduction="none")[0]
    return losses @ pad(log_weights, (inputs * size, 0)).exp() / samples


def hard_maximum(divergences: Iterable[Tensor], penalties: Iterable[float]) -> Tensor:
    """The transformer's loss, Eq. (9): F̂(γ) = max_j [ D̂(x_j) − γ c(x_j) ].

    Args:
        divergences: D̂(x_j), one at a time, so that only the best input's graph stays in memory.
        penalties: γ c(x_j). With γ (c(x_j) − P), the value is the bound F̂(γ) + γP.
    """
    values = (d - penalty for d, penalty in zip(divergences, penalties, strict=True))
    return max(values, key=Tensor.item)
