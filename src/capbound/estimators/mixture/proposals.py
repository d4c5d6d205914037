"""Where to put new inputs: in the widest gaps next to inputs that are in use.

The constants were chosen on `awgn_peak` at 30 dB, and `nlpn` from −5 to 0 dBm.
"""

import numpy as np
from scipy.spatial import KDTree

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel
from capbound.core.region import Region

MASS_EXPONENT = 0.4  # a gap's priority is its width times the nearby probability to this power


def propose(channel: Channel, p: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` new inputs in the channel's region, by weighted farthest-point sampling."""
    x = channel.inputs
    if channel.region is None:
        return x[:0]
    unit = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    tree = KDTree(x / unit)
    points, parents = _candidates(x, tree, channel.region, rng)
    excess = channel.excess(np.vstack([x, points]))
    # An input that costs more than its parent would be used less, as under a Gaussian input.
    extra = np.maximum(excess[len(x) :] - excess[parents], 0) / max(-excess.min(), 1e-12)
    weights = (p[parents] * np.exp(-extra)) ** MASS_EXPONENT
    gaps, chosen = np.asarray(tree.query(points / unit)[0]), []
    for _ in range(count):
        best = (gaps * weights).argmax()
        if gaps[best] * weights[best] < 1e-9:
            break
        chosen.append(best)
        gaps = np.minimum(gaps, np.linalg.norm((points - points[best]) / unit, axis=1))
    return points[chosen]


def _candidates(
    x: Floats, tree: KDTree, region: Region, rng: np.random.Generator
) -> tuple[Floats, Indices]:
    """Points between neighbours and beyond them, each with the input that it came from."""
    n, columns = x.shape
    nearest = np.asarray(tree.query(tree.data, min(2 * columns**2, 16, n - 1) + 1)[1])[:, 1:]
    steps = (x[nearest] - x[:, None]).swapaxes(0, 1)
    outward = x - x.mean(axis=0)
    moves = [*(steps / 2), *(-steps), outward / 2, 2 * outward]
    if n < 16:  # so few gaps have room for more than one input each
        moves += [*(steps / 4)]
    if region.bounded:  # the grid may cover only a corner of the range
        low = np.maximum(region.low, -region.radius)
        high = np.minimum(region.high, region.radius)
        moves += [1e6 * outward, rng.uniform(low, high, x.shape) - x]
    points = region.project(np.vstack([x + move for move in moves]))
    return points, np.tile(np.arange(n), len(moves))
