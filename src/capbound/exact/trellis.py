"""The rate of independent, uniform inputs to a finite-state channel (Arnold et al. 2006)."""

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.laws import StateTable, Taps
from capbound.core.link import ChannelWithMemory

EDGE = 256  # uses in which the belief forgets its start


def forward_recursion(
    link: ChannelWithMemory,
    law: StateTable | Taps,
    rng: np.random.Generator,
    chains: int = 512,
    length: int = 4096,
) -> tuple[float, float]:
    """The mean of log p(y | x) − log p(y) over simulated chains, and its standard error."""
    sent = rng.integers(len(link.inputs), size=(chains, length))
    y = link.sample(link.inputs[sent], rng)[..., 0]
    known: Floats = np.ones((chains, law.branches(y[:, 0]).shape[2]))
    unknown = known
    totals = np.zeros(chains)
    for t in range(length):
        branches = law.branches(y[:, t])
        known, given_x = _advance(known, branches[np.arange(chains), sent[:, t]])
        unknown, overall = _advance(unknown, branches.mean(axis=1))
        totals += (t >= EDGE) * np.log(given_x / overall)
    rates = totals / (length - EDGE)
    return float(rates.mean()), float(rates.std(ddof=1) / np.sqrt(chains))


def _advance(belief: Floats, branches: Floats) -> tuple[Floats, Floats]:
    """The belief about the next state, and the likelihood of this output."""
    joint = (belief[:, None] @ branches)[:, 0]
    likelihood = joint.sum(axis=1)
    return joint / likelihood[:, None], likelihood
