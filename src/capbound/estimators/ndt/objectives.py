"""The loss that trains the fast variant's critic, in place of Eq. (7)."""

import math

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, pad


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
