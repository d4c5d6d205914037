"""The true dual bound of a learned reference distribution."""

from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, NormCost
from capbound.core.dual import dual_bound
from capbound.core.laws import LineLaw, OutOfReachError, RingLaw
from capbound.core.result import Result
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import quadrature
from capbound.exact.tails import WholeLine

ALL = "all inputs"


class Audit(NamedTuple):
    upper: float  # a real upper bound on the capacity with inputs from `over`
    error: float  # its change at half the fineness
    over: str
    grid_upper: float  # the same on the estimator's inputs: what `Result.upper` estimates


def audit(
    result: Result, channel: Channel, law: LineLaw | RingLaw, fineness: float
) -> Audit | None:
    """Eq. (2) by quadrature on the channel's law, for the q behind a result.

    Args:
        fineness: A factor on the density of the quadrature's nodes and inputs.

    Returns:
        None if the result has no q with a density, as under a direct transformer.
    """
    channel = channel.with_inputs(result.inputs.reshape(len(result.inputs), -1))
    if result.atoms is not None and result.atom_weights is not None:
        atoms, weights = result.atoms, result.atom_weights / result.atom_weights.sum()
    elif result.lower is not None and result.probabilities is not None:  # q is that input's output
        atoms, weights = channel.inputs, result.probabilities
    else:
        return None

    def bounds(fineness: float) -> tuple[float, float, str]:
        rule = quadrature(law, fineness)
        dense, over = rule.continuum(channel)
        x, n = np.vstack([channel.inputs, dense]), len(channel.inputs)
        divergences, excess = rule.divergences(x, atoms, weights), channel.excess(x)
        on_grid = dual_bound(divergences[:n], excess[:n])
        return dual_bound(divergences, excess).value, on_grid.value, over

    upper, grid_upper, over = bounds(fineness)
    if over != ALL and (both := _on_whole_line(channel, law, atoms, weights, fineness)):
        return Audit(both[0], abs(both[0] - both[1]), ALL, grid_upper)
    return Audit(upper, abs(upper - bounds(fineness / 2)[0]), over, grid_upper)


def grid_capacity(channel: Channel, law: LineLaw | RingLaw) -> float:
    """Blahut–Arimoto on the channel's own inputs, to 10⁻⁶ nats."""
    matrix = quadrature(law, 1.0).transition_matrix(channel.inputs)
    return solve(matrix, channel.excess(), 1e-6).upper


def _on_whole_line(
    channel: Channel, law: LineLaw | RingLaw, atoms: Floats, weights: Floats, fineness: float
) -> list[float] | None:
    """At this fineness and at half of it. None where the tail argument does not apply."""
    if isinstance(law, RingLaw) or law.sigma is None or channel.cost != NormCost(2):
        return None
    assert channel.budget is not None
    problem = (law.sigma, channel.budget, channel.inputs[:, 0], atoms[:, 0], weights)
    try:
        return [WholeLine(*problem, law.sigma / (k * fineness)).least_bound() for k in (4, 2)]
    except OutOfReachError:
        return None
