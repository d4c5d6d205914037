"""The joint entropy of several streams, where the rows are too few to count their combinations.

The sum of their own entropies is too high if they depend on each other. Coincidences show that
with far fewer rows than counting needs.
"""

from functools import reduce

import numpy as np
import pandas as pd

from capbound.core.arrays import Floats, Indices

ROWS_PER_SYMBOL = 10  # the least on average, to estimate its probability
SIGMAS = 5  # standard deviations of a count of coincidences: no false alarm
WORD = 32  # rows that must come again, before the whole sequence is compared
ENTROPY_ROWS = 2**20  # are tested


def self_information(streams: list[Indices]) -> Floats:
    """−ln P of each row's symbols together. Its mean estimates the joint entropy, from below."""
    joint, total = streams[0], _counted(streams[0])
    # The turns of a loop would pass for coincidences, so only the first is tested.
    turn = _period(reduce(pair_codes, (sent[:ENTROPY_ROWS] for sent in streams)))
    for index, sent in enumerate(streams[1:], 1):
        both = pair_codes(joint, sent)
        if both.max() < (turn or len(both)) / ROWS_PER_SYMBOL:
            total = _counted(both)
        else:
            earlier = (joint, *streams[:index]) if index > 1 else (joint,)
            shared = max(_dependence(other[:turn], sent[:turn]) for other in earlier)
            total = max(total + _counted(sent) - np.float32(shared), _counted(both), key=np.mean)
        joint = both
    return total


def pair_codes(first: Indices, second: Indices) -> Indices:
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return pd.factorize(pairs, sort=True)[0].astype(np.int32)


def _period(codes: Indices) -> int | None:
    """The shortest one, if the rows repeat."""
    shifts = np.arange(1, len(codes) - WORD)
    for offset in range(WORD):
        shifts = shifts[codes[shifts + offset] == codes[offset]]
    return next((int(n) for n in shifts[:8] if np.array_equal(codes[n:], codes[:-n])), None)


def _counted(codes: Indices) -> Floats:
    return -np.log(np.bincount(codes).clip(1) / len(codes)).astype(np.float32)[codes]


def _dependence(first: Indices, second: Indices) -> float:
    """An upper estimate of their mutual information; 0 if they pass for independent.

    It is the Rényi divergence ln Σ p(a, b)² / p(a) p(b), which is at least the information.
    """
    first, second = first[:ENTROPY_ROWS], second[:ENTROPY_ROWS]
    n, both = len(first), pair_codes(first, second)
    others = [np.bincount(codes)[codes] - 1.0 for codes in (first, second, both)]
    can_meet = (others[0] > 0) & (others[1] > 0)
    if not can_meet.any():
        return 0.0
    # Under independence, each row meets others[0] · others[1] / (n − 1) of the rest.
    weights = (n - 1) / (others[0] * others[1])[can_meet]
    ratio = float(np.mean(others[2][can_meet] * weights))
    error = float(np.sqrt(2 * max(ratio, 1) * weights.mean() / can_meet.sum()))
    return float(np.log(ratio + 2 * error)) if ratio > 1 + SIGMAS * error else 0.0
