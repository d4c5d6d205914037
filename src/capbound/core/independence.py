"""A test of the memoryless model: given its input, does a row's output depend on other rows?

If it does not, the outputs of one input may be exchanged freely. Every null law below rests on that
alone, and so holds for any noise, and for inputs in any order.

The constants were set by argument. benchmarks/dependence.py measures what they miss and refuse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, gammaincc

from capbound.core.arrays import Floats, Indices
from capbound.core.guarantee import symbols
from capbound.core.linear import standardised

FALSE_ALARM = 1e-3  # of all the tests together. With less, more false guarantees get through.
MIN_WORTH = 0.001  # nats; real measurements nearly always have some weaker dependence
MAX_ROWS, MAX_VALUES, STRETCHES = 2**18, 2**21, 16  # a longer table is tested in stretches
MAX_FEATURES = 8  # columns in an analysis of variance; it limits the time
LONGEST_LAG = 1 / 64  # of the rows; beyond it, a sum over lags is far from normal
MANY_ROWS = 50  # of one input: two ranks among fewer are opposed, by 1 / (rows − 1)


class Sign(NamedTuple):
    """The outcome of one test.

    Attributes:
        chance: Its p-value.
        worth: About how many nats the dependence that it found could add to a rate.
        what: That dependence, in words.
    """

    chance: float
    worth: float
    what: str


def dependence(labels: Indices, y: Floats, rng: np.random.Generator) -> str | None:
    """Say in words how the rows depend on each other, or return None if they seem not to.

    Args:
        labels: The number of each row's input, in the order of measurement.
        y: The outputs, with shape (rows, columns).
    """
    length = min(MAX_ROWS, MAX_VALUES // y.shape[1]) // STRETCHES
    if len(y) > length * STRETCHES:
        starts = np.linspace(0, len(y) - length, STRETCHES).astype(int)
        rows = (starts[:, None] + np.arange(length)).ravel()
        labels, y = labels[rows], y[rows]
    labels = np.unique(labels, return_inverse=True)[1]
    pairs = symbols(np.column_stack([labels, y]))
    surprise = -np.log(np.bincount(pairs)[pairs] / np.bincount(labels)[labels])  # −ln ĝ(y | x)
    signs = [*_correlations(labels, y, surprise), *_contexts(labels, y, surprise, rng)]
    found = [s for s in signs if s.chance < FALSE_ALARM / len(signs) and s.worth > MIN_WORTH]
    return max(found, key=lambda sign: sign.worth).what if found else None


def _correlations(labels: Indices, y: Floats, surprise: Floats) -> Iterator[Sign]:
    """Correlate each row's noise with the next inputs' effect, and with the noise of later rows.

    The lags are summed in octaves, so that a slow drift shows as well as a burst does.
    """
    n, sizes = len(y), np.bincount(labels)[labels]
    ranks = _in_groups(labels, np.column_stack([_midranks(labels, column) for column in y.T]))
    noise = _in_groups(labels, np.column_stack([ranks, np.abs(ranks), surprise]))
    second, third = _means(labels, noise**2), _means(labels, np.abs(noise) ** 3)

    def sign(total: Floats, variance: Floats, cubes: Floats, skew: float, what: str) -> list[Sign]:
        """Fit a gamma law to the null's skewness, since rare errors make the sum Poissonian."""
        spread = np.sqrt(np.maximum(variance, 1e-9))
        z, shape = np.abs(total) / spread, 4 / (cubes / spread**3 + skew + 1e-3) ** 2
        chances = 2 * gammaincc(shape, shape + z * np.sqrt(shape))
        return [Sign(chance, each**2 / (2 * n), what) for chance, each in zip(chances, z)]  # noqa: B905

    effect = standardised(_means(labels, _column_ranks(y)))
    for own, other in (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:]):
        near = np.pad(np.tile(effect[other], 2), ((0, 0), (0, 1)))
        moments = (noise[own] * near, second[own] * near**2, third[own] * np.abs(near) ** 3)
        total, variance, cubes = (each.sum(axis=0) for each in moments)
        yield from sign(total, variance, cubes, 0, "an output varies with the neighbouring input")

    places = np.sort(own_places := labels * 2 * n + np.arange(n))
    sums = [np.cumsum(each, axis=0) for each in (noise, second, third)]
    for lag in 2 ** np.arange(int(np.log2(max(n * LONGEST_LAG, 1))) + 1):
        first, last = (np.minimum(np.arange(n) + k - 1, n - 1) for k in (lag, 2 * lag))
        total, variance, cubes = (
            np.einsum("tj,tj->j", each, sum_[last] - sum_[first])
            for each, sum_ in zip((noise, second, third), sums, strict=True)
        )
        # Two rows of one input are slightly opposed, since their mean was taken off.
        alike = places.searchsorted(own_places + 2 * lag) - places.searchsorted(own_places + lag)
        total += (alike / np.maximum(sizes - 1, 1)) @ second
        what = "a row's noise is like that of the rows near it, as with bursts, an echo or a drift"
        yield from sign(total, variance, cubes, 3 * np.sqrt(lag / n), what)


def _contexts(
    labels: Indices, y: Floats, surprise: Floats, rng: np.random.Generator
) -> Iterator[Sign]:
    """Split each input's rows by what stood near them, and test whether the parts differ."""
    y, inputs = leading(y), labels.max() + 1
    effects = rank_effects(labels, np.column_stack([y, surprise]), rng)
    near = {lag: np.roll(labels, lag) for lag in (1, 2, 3, -1, -2, -3)}
    pairs = [near[1] * inputs + near[lag] for lag in (2, -1)]
    contexts = [("the inputs near it", context) for context in (*near.values(), *pairs)]
    quarter = (4 * _column_ranks(y[:, :1])[:, 0] / len(y)).astype(int)
    quarter *= np.bincount(labels)[labels] >= MANY_ROWS
    contexts.append(("the output before it", np.roll(4 * labels + quarter, 1)))
    for name, context in contexts:
        for chance, share in zip(*explained(labels, context, effects), strict=True):
            yield Sign(
                chance, share / 2, f"an output depends on {name}, together with its own input"
            )


def explained(labels: Indices, parts: Indices, effects: Floats) -> tuple[Floats, Floats]:
    """Analyse the variance of `rank_effects`, when each input's rows are split into `parts`.

    Returns:
        For each effect, the p-value of the F test, and the share of the variance that the parts
        explain beyond chance.
    """
    groups = np.unique(labels * (parts.max() + 1) + parts, return_inverse=True)[1]
    added, left = groups.max() - labels.max(), len(groups) - groups.max() - 1
    if min(added, left) < 1:
        return np.ones(effects.shape[1]), np.zeros(effects.shape[1])
    total, between = (effects**2).sum(axis=0) + 1e-9, (_means(groups, effects) ** 2).sum(axis=0)
    within = np.maximum(total - between, 1e-9) / left
    return fdtrc(added, left, between / added / within), 1 - within * (added + left) / total


def rank_effects(labels: Indices, y: Floats, rng: np.random.Generator) -> Floats:
    """Return each output's rank among those of its input, and the rank's size, standardised."""
    ranks = np.column_stack([_midranks(labels, column) for column in random_ranks(y, rng).T])
    ranks = _in_groups(labels, ranks)
    return np.hstack([ranks, _in_groups(labels, np.abs(ranks))])


def random_ranks(y: Floats, rng: np.random.Generator) -> Floats:
    """Rank each column, with ties broken at random so that any output has one null law."""
    order, ranks = rng.permutation(len(y)), np.empty(y.shape)
    rising = order[y[order].argsort(axis=0, kind="stable")]
    np.put_along_axis(ranks, rising, np.arange(len(y))[:, None], 0)
    return ranks


def leading(y: Floats) -> Floats:
    """Return the columns of y, or the first principal components of their ranks if it has many."""
    if y.shape[1] <= MAX_FEATURES:
        return y
    z = standardised(_column_ranks(y))
    return z @ np.linalg.eigh(z.T @ z)[1][:, -MAX_FEATURES:]


def _column_ranks(y: Floats) -> Floats:
    """Rank each column among all rows, whatever their inputs."""
    return np.column_stack([_midranks(np.zeros(len(y), int), column) for column in y.T])


def _midranks(labels: Indices, column: Floats) -> Floats:
    """Rank the rows by input and then by value. Equal rows share their mean rank."""
    codes = symbols(np.column_stack([labels, column]))
    counts = np.bincount(codes)
    return (counts.cumsum() - counts / 2)[codes]


def _means(labels: Indices, values: Floats) -> Floats:
    """Replace each value by its column's mean over the rows with the same label."""
    sums = np.column_stack([np.bincount(labels, column) for column in values.T])
    return (sums / np.bincount(labels)[:, None])[labels]


def _in_groups(labels: Indices, values: Floats) -> Floats:
    """Give each input's values the mean 0, and the variance 1 unless they are all equal."""
    centred = values - _means(labels, values)
    spread = np.sqrt(_means(labels, centred**2))
    return centred / np.where(spread > 1e-7, spread, np.inf)
