"""The inputs that a search must not step over: where a law or a cost turns, or changes fast.

Between two of them, each parameter of the law and the cost only rise or only fall. So if the laws
of two neighbours are alike, nothing else lies between them.
"""

from collections.abc import Callable

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.laws import OutOfReachError
from capbound.core.scipy_law import ScipyLaw

SCANNED = 2**18  # even steps across a range
LANDMARKS = 32  # even ones, and as many for each parameter that changes unevenly
PROBES = 8  # outputs at which the density of a user's own class is read, at every step
JITTER = 1e-10  # of a value: a smaller step may be rounding
MAX_TURNS = 4096  # with more, the first grid alone would be too large to solve


def landmarks(
    law: ScipyLaw, low: float, high: float, cost: Callable[[Floats], Floats] = np.zeros_like
) -> Floats:
    """Return sorted inputs from low to high, with both ends among them."""
    near = (high - low) * np.geomspace(1e-18, 1 / SCANNED, 1000)  # for a dose over many decades
    x = np.r_[np.linspace(low, high, SCANNED + 1), low + near, high - near, near, -near]
    x = np.unique(x[(low <= x) & (x <= high)])
    frozen, marks = law.at(x), [even := np.linspace(low, high, LANDMARKS + 1)]
    curves = [*np.nan_to_num(frozen.parameters.T, posinf=0, neginf=0)]
    for values in curves:
        steps = np.abs(np.diff(values))
        if steps.any() and not np.allclose(steps / steps.sum(), np.diff(x) / (high - low), 0.5):
            after = steps.cumsum().searchsorted(steps.sum() * np.arange(0.5, LANDMARKS) / LANDMARKS)
            is_jump = steps[after] > steps.sum() / LANDMARKS
            marks += [x[after], x[after[is_jump] + 1]]
    curves.append(cost(x))
    if not frozen.is_plain:  # a user's class may hide any function of its parameters
        probes = law.at(even[2 :: LANDMARKS // PROBES]).ppf(np.resize([0.3, 0.7], PROBES))
        curves += [np.exp(np.nan_to_num(frozen.log_density(y)).clip(-30, 30)) for y in probes]
    turns = np.unique(np.concatenate([_turns(values) for values in curves]))
    if len(turns) > MAX_TURNS:
        raise OutOfReachError(f"the law or the cost rises and falls {len(turns):,} times")
    return np.unique(np.concatenate([*marks, x[turns]]))


def _turns(values: Floats) -> Indices:
    """Return the places of the local extrema, with both ends of a flat one."""
    steps = np.diff(values)
    moves = np.flatnonzero(np.abs(steps) > JITTER * np.abs(values[1:]))
    is_turn = np.diff(steps[moves] > 0)
    return np.r_[moves[:-1][is_turn] + 1, moves[1:][is_turn]]
