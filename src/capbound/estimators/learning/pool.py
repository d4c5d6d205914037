"""Channel outputs, grouped by the input that produced them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.channel import Channel, Differentiable, Sampler
from capbound.core.generators import global_generators, seed_of

ROWS_PER_CALL = 16_384  # enough to hide Python's overhead, and few enough to stay in the cache
MAX_SHARED = 2**23  # rows of the blocks that are drawn together; it limits the memory
TRIAL_ROWS = 300  # of a first call; over MAX_OUTPUT_COLUMNS, so an (n, n) broadcast shows
CHECK_ROWS = 16_384  # for a scaling, or a look at how training goes
BLOCKS = 32  # their spread gives a standard error to 1/√(2 · 31), or 13%
COMMON_BLOCKS = 16  # fewer, since each costs a call of the simulator for every input
MIN_BLOCKS = 4  # that are evaluated however late it is
MIN_CELLS = 81  # the least that a group of outputs in the plane is cut into
MAX_VALUES = 2**25  # in a training pool: 256 MiB


@dataclass(frozen=True, eq=False)
class Pool:
    y: Floats  # (rows, columns): first the rows of input 0, then those of input 1, …
    counts: Indices

    @classmethod
    def from_rows(cls, y: Floats, labels: Indices, inputs: int) -> "Pool":
        return cls(y[np.lexsort((y[:, 0], labels))], np.bincount(labels, minlength=inputs))

    @classmethod
    def from_groups(cls, y: Floats) -> "Pool":
        """Make a pool from an array of shape (inputs, rows, columns)."""
        return cls(y.reshape(-1, y.shape[2]), np.full(len(y), y.shape[1]))

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts

    @property
    def labels(self) -> Indices:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def repeats(self) -> Indices:
        """How often each row of `y` occurred."""
        return np.ones(len(self.y), int)

    def first(self, inputs: int) -> "Pool":
        return Pool(self.y[: self.counts[:inputs].sum()], self.counts[:inputs])

    def batch(self, size: int, rng: np.random.Generator) -> Floats:
        """Shape (inputs, size, columns): one row from each of `size` equal slices of a group.

        Where the groups are sorted, this is stratified sampling.
        """
        position = (np.arange(size) + rng.random((len(self.counts), size))) / size
        within = np.minimum(position * self.counts[:, None], self.counts[:, None] - 1).astype(int)
        return self._rows(self.starts[:, None] + within)

    def at_most(self, size: int, rng: np.random.Generator) -> "Pool":
        """Return at most so many rows of each group, evenly spaced and without repeats."""
        counts = np.minimum(self.counts, size)
        rows = [
            start + ((np.arange(kept) + rng.random()) * (count / kept)).astype(int)
            for start, count, kept in zip(self.starts, self.counts, counts, strict=True)
        ]
        return Pool(self._rows(np.concatenate(rows)), counts)

    def _rows(self, places: Indices) -> Floats:
        return self.y[places]


@dataclass(frozen=True, eq=False)
class Tally(Pool):
    """A pool in which each row of `y` stands for a number of equal rows."""

    own_labels: Indices  # sorted
    own_repeats: Indices

    @property
    def labels(self) -> Indices:
        return self.own_labels

    @property
    def repeats(self) -> Indices:
        return self.own_repeats

    def _rows(self, places: Indices) -> Floats:
        return self.y[self.repeats.cumsum().searchsorted(places, "right")]


def draw(sample: Sampler, x: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Shape (len(x), size, columns): `size` independent outputs for each row of x."""
    total = len(x) * size
    calls = (
        sample(x[np.arange(start, min(start + ROWS_PER_CALL, total)) // size], rng)
        for start in range(0, total, ROWS_PER_CALL)
    )
    return np.concatenate(list(calls)).reshape(len(x), size, -1)


def draw_common(sample: Sampler, x: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Draw outputs of shape (len(x), size, columns), with common random numbers at all inputs.

    Each input's rows keep their law, so each estimate stays unbiased. Most of the Monte Carlo error
    cancels in a difference between inputs. The global generators are made common too.
    """
    if isinstance(sample, Differentiable):
        noise = sample.noise(size, rng)
        return np.stack([sample.transmit(np.tile(row, (size, 1)), noise, np) for row in x])
    own = rng.spawn(1)[0]
    start, groups = own.bit_generator.state, []
    for row in x:
        own.bit_generator.state = start
        with global_generators(seed_of(own)):
            groups.append(draw(sample, row[None], size, own))
    return np.concatenate(groups)


def stratified_subsample(
    y: Floats, factor: int, rng: np.random.Generator, plane: bool = False
) -> Floats:
    """Sort each input's outputs, and keep one at random from each run of about `factor`.

    A mean over the rows kept is unbiased, and nearly as precise as one over all of them. Sampling
    is cheap and the critic is not, so this buys precision.

    Args:
        y: With shape (inputs, rows, columns).
        plane: Do so for two columns too, where it gains less. More columns are left as they are.
    """
    size, columns = y.shape[1:]
    if columns > 2 or (columns == 2 and (not plane or size < 2 * MIN_CELLS)):
        return y
    if columns == 2:
        return one_from_each_cell(y, max(size // factor, MIN_CELLS), rng)
    return Pool.from_groups(np.sort(y, axis=1)).batch(max(size // factor, min(size, 512)), rng)


def one_from_each_cell(y: Floats, cells: int, rng: np.random.Generator) -> Floats:
    """Cut each group into equal strips along one column, and each strip along the other.

    All groups pick the same places, which keeps common random numbers common.
    """
    side = math.isqrt(cells)
    n, height = len(y), y.shape[1] // side
    y = y[:, : side * height]
    order = y[..., 0].argsort(axis=1) + side * height * np.arange(n)[:, None]
    y, order = y.reshape(-1, 2), order.reshape(n, side, height)
    # In a random order, or evenly spaced rows of the result could lie on a line.
    cell = rng.random((side, side)).argsort(axis=1)
    places = (cell + rng.random((1, side, side))) * height / side
    within = np.take_along_axis(y[:, 1][order].argsort(axis=2), places.astype(int), axis=2)
    return y[np.take_along_axis(order, within, axis=2).reshape(n, -1)]


def try_out(channel: Channel, rng: np.random.Generator) -> None:
    """Small first calls let a faulty simulator fail fast."""
    if channel.tried:
        return
    for x in channel.inputs:
        first = draw(channel.sample, x[None], TRIAL_ROWS, rng)
    again = draw(channel.sample, channel.inputs[-1:], TRIAL_ROWS, rng)
    refuse_repeated_noise(first[0], again[0])


def refuse_repeated_noise(first: Floats, again: Floats) -> None:
    """Raise a `ValueError` if two calls at one input gave the same noisy outputs."""
    if np.array_equal(first, again) and len(np.unique(first, axis=0)) > 8:
        raise ValueError("the simulator repeats its noise on each call: draw it from `rng`")


def validation_pool(channel: Channel, rows: int, rng: np.random.Generator) -> Pool:
    """About `rows` plain samples, the same number for each input."""
    try_out(channel, rng)
    size = max(rows // len(channel.inputs), 32)
    return Pool.from_groups(draw(channel.sample, channel.inputs, size, rng))


def blocks(
    channel: Channel,
    samples: int,
    thinning: int,
    rng: np.random.Generator,
    count: int = BLOCKS,
    common: bool = False,
) -> Iterator[Floats]:
    """`samples` fresh outputs in all, subsampled, as independent blocks (inputs, rows, columns)."""
    size = max(samples // (len(channel.inputs) * count), 1)
    # Common random numbers take a call for each input, so short blocks share their calls.
    is_short = MIN_BLOCKS * size <= min(ROWS_PER_CALL, MAX_SHARED // len(channel.inputs))
    together = MIN_BLOCKS if common and is_short else 1
    for done in range(0, count, together):
        parts = min(together, count - done)
        y = (draw_common if common else draw)(channel.sample, channel.inputs, parts * size, rng)
        for block in np.split(y, parts, axis=1):
            yield stratified_subsample(block, thinning, rng, plane=common)


def training_pool(
    channel: Channel, samples: int, thinning: int, rng: np.random.Generator, plane: bool = False
) -> Pool:
    """`samples` outputs to train on, drawn in bulk."""
    columns = draw(channel.sample, channel.inputs[:1], TRIAL_ROWS, rng).shape[2]
    size = max(min(samples, MAX_VALUES // columns) // len(channel.inputs), 2)
    groups = (draw(channel.sample, x[None], size, rng) for x in channel.inputs)
    kept = [stratified_subsample(y, thinning, rng, plane) for y in groups]
    return Pool.from_groups(np.concatenate(kept))
