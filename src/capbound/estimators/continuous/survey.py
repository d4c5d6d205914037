"""A first look along each column of the input: where does the output change, and has it noise?

A model that is fitted to evenly spread inputs misses whatever happens in a sliver of the range.
So neighbouring inputs whose outputs differ get more inputs between them, until the change is
resolved. A *step* is a shortest stretch over which the output clearly changes.

The constants were chosen so that the channels that benchmarks/ranges.py lists as `UNEVEN` get a
warp, and its others do not.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Flags, Floats
from capbound.core.channel import Channel
from capbound.estimators.inputs.domain import ColumnWarp, Domain, Warp
from capbound.estimators.learning.pool import draw

ROWS = 32  # at each input
APART = 24  # rows: a Kolmogorov–Smirnov distance of 3/4, or 2.3 deviations. By chance, 2 · 10⁻⁹
PARTS, ROUNDS = 8, 16  # of a stretch that is split: in all, down to 10⁻¹⁴ of the first spacing
NEAREST = 1e-14  # to an end or to 0, of the first inputs, as a share of the range
NARROW = 0.04  # of the width that a step would have, if all were spread evenly
MIN_NARROW = 0.03  # the share of narrow steps that calls for a warp: about as many nats
CENTRES = 16  # of a warp, at most


class Survey(NamedTuple):
    warp: Warp
    spacing: float  # the widest between inputs along a column, as a share of its range
    noiseless_values: int  # the most that one output column took at inputs where it never varied


class Scan:
    """Sorted outputs at rising values of one input column, with the others as in `base`."""

    def __init__(
        self, channel: Channel, base: Floats, column: int, x: Floats, rng: np.random.Generator
    ) -> None:
        self.channel, self.base, self.column, self.rng = channel, base, column, rng
        y = self._draw(x)
        self.middle = np.median(y, axis=(0, 1))
        self.x, self.y = x, self._sorted(y)

    def refine(self, inputs: int) -> None:
        """Split the stretches between neighbours that differ, with at most so many more inputs."""
        for _ in range(ROUNDS):
            is_open = differ(self.y[:-1], self.y[1:])
            picked = self.rng.permutation(np.flatnonzero(is_open))[: (inputs // PARTS + 3) // 4]
            between = np.linspace(self.x[picked], self.x[picked + 1], PARTS + 1)
            if not len(new := np.setdiff1d(between, self.x)):
                return
            self.x, order = np.unique(np.append(self.x, new), return_index=True)
            self.y = np.concatenate([self.y, self._sorted(self._draw(new))])[order]
            inputs -= len(new)

    def steps(self) -> Iterator[tuple[int, int]]:
        """Yield the end indices of each stretch over which the output clearly changes."""
        start = 0
        for end in range(1, len(self.x)):
            if differ(self.y[start], self.y[end]):
                yield start + int(np.flatnonzero(differ(self.y[start:end], self.y[end]))[-1]), end
                start = end

    def noiseless_values(self) -> int:
        columns = np.moveaxis(self.y[..., : len(self.middle)], -1, 0)
        return max(len(np.unique(y[y[:, 0] == y[:, -1], 0])) for y in columns)

    def _draw(self, x: Floats) -> Floats:
        rows = np.tile(self.base, (len(x), 1))
        rows[:, self.column] = x
        return draw(self.channel.sample, rows, ROWS, self.rng)

    def _sorted(self, y: Floats) -> Floats:
        """Sort each input's outputs, and their distances from the middle, which show a change of
        spread.
        """
        return np.sort(np.concatenate([y, np.abs(y - self.middle)], axis=2), axis=1)


def differ(a: Floats, b: Floats) -> Flags:
    """The two-sample Kolmogorov–Smirnov test on any column, for sorted (…, ROWS, columns)."""
    top, bottom = np.s_[..., APART - 1 :, :], np.s_[..., : ROWS - APART + 1, :]
    return np.asarray(((a[top] < b[bottom]) | (b[top] < a[bottom])).any(axis=(-2, -1)))


def survey(channel: Channel, domain: Domain, samples: int, rng: np.random.Generator) -> Survey:
    """Scan each input column with about so many samples: half at first, and the rest where the
    output changes.
    """
    columns, region = len(domain.centre), domain.region
    bases = [domain.centre]
    # Other columns may mask this one in the middle of their range, as a large dose does.
    is_box = columns == 1 or np.isinf(region.radius)
    if columns > 1 and is_box and domain.axes is None:
        bases.append(domain.low)
    inputs = samples // (2 * ROWS * columns * len(bases))
    warps, spacing, noiseless = [], 0.0, 0
    for column, (low, high) in enumerate(zip(domain.low, domain.high, strict=True)):
        x = _first_inputs(low, high, inputs)
        inside = channel.called_through(lambda f, x, rng: f(region.project(x), rng))
        scans = [Scan(inside, base, column, x, rng) for base in bases]
        for scan in scans:
            scan.refine(inputs)
        steps = np.vstack([_uneven_steps(scan) for scan in scans])
        if len(steps) and is_box:  # a warp would bend a ball
            warps.append(_column_warp(column, low, high, steps))
        spacing = max(spacing, np.diff(x).max() / (high - low))
        noiseless = max(noiseless, *(scan.noiseless_values() for scan in scans))
    return Survey(Warp(tuple(warps)), spacing, noiseless)


def _first_inputs(low: float, high: float, count: int) -> Floats:
    """Return inputs that are evenly spread, and in equal ratios towards the ends and towards 0."""
    ratios = (high - low) * np.geomspace(NEAREST, 0.01, min(count // 16, 64))
    even = np.linspace(low, high, max(count - 4 * len(ratios), 2))
    x = np.concatenate([even, low + ratios, high - ratios, ratios, -ratios])
    return np.unique(x.clip(low, high))


def _uneven_steps(scan: Scan) -> Floats:
    """The ends of the resolved steps, (steps, 2); or none, if they are spread well enough.

    A step with no input inside is a jump, or finer than the scan. No warp helps there.
    """
    indices = np.array([*scan.steps()], int).reshape(-1, 2)
    ends, is_resolved = scan.x[indices], np.diff(indices)[:, 0] > 1
    shares = np.diff(ends)[:, 0] / np.ptp(scan.x)
    narrow = (is_resolved & (shares * len(ends) < NARROW)).sum()
    is_uneven = narrow > MIN_NARROW * len(ends) and shares[~is_resolved].sum() < 0.5
    return ends[is_resolved & is_uneven]


def _column_warp(column: int, low: float, high: float, steps: Floats) -> ColumnWarp:
    """A centre for each run of neighbouring steps."""
    runs = np.array_split(steps[steps[:, 0].argsort()], min(CENTRES, len(steps)))
    centres = [float(np.median(run)) for run in runs]
    widths = [float(len(run) * np.median(np.diff(run))) for run in runs]
    return ColumnWarp(column, float(low), float(high), centres, widths)
