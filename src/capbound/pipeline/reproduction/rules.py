"""How games decide a check, and how checks decide a claim. All values are in nats.

A check takes a 90% confidence interval for its quantity. It passes if the interval lies inside the
margin, fails if it lies outside, and is otherwise inconclusive. The margins were set before the
games were played. Do not move one to change a verdict.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

CONFIDENCE = 0.9
NO_WORSE = 0.01  # a difference that is surely less than this is too small to matter

Outcome = Literal["passed", "failed", "inconclusive", "untested"]


class Check(NamedTuple):
    rule: str
    found: str
    outcome: Outcome


class Judgement(NamedTuple):
    """The checks of one claim, and one sentence on what the games showed."""

    checks: list[Check]
    finding: str

    @classmethod
    def untested(cls, rules: Sequence[str], played: str) -> "Judgement":
        return cls([Check(rule, played, "untested") for rule in rules], f"{played}.")

    @property
    def verdict(self) -> str:
        """A verdict stands only if it would stand however the inconclusive checks fell."""
        outcomes = [check.outcome for check in self.checks]
        if not outcomes or "untested" in outcomes:
            return "untested"
        counts = outcomes.count("passed"), len(outcomes) - outcomes.count("failed")
        worst, best = (_verdict(passed, len(outcomes)) for passed in counts)
        return worst if worst == best else "inconclusive"


def _verdict(passed: int, checks: int) -> str:
    if passed == checks:
        return "reproduced"
    return "partly" if 2 * passed >= checks else "not reproduced"


class Interval(NamedTuple):
    """An estimate and its confidence limits. They are NaN if a game diverged."""

    value: float
    low: float
    high: float

    def __format__(self, digits: str) -> str:
        if math.isnan(self.value):
            return "a game diverged"
        return "{} ({} to {})".format(*(format(each, digits or "+.3f") for each in self))

    def within(self, low: float, high: float) -> Outcome:
        if low <= self.low and self.high <= high:
            return "passed"
        return "failed" if self.high < low or self.low > high else "inconclusive"

    def positive(self, negligible: float = NO_WORSE) -> Outcome:
        """Decide "A is worse than B", from the interval of A − B."""
        if self.low > 0:
            return "passed"
        return "failed" if self.high < negligible else "inconclusive"


def of_sum(value: float, variances: Sequence[float], freedoms: Sequence[float]) -> Interval:
    """Return Welch's (1947) interval for a sum of independent terms with estimated variances."""
    total, parts = sum(variances), np.square(variances) / np.asarray(freedoms)
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, total**2 / parts.sum()) * total**0.5 if total else 0
    return Interval(value, value - reach, value + reach)


def of_mean(values: pd.Series, less: pd.Series | None = None) -> Interval:
    """Return the interval for a mean, or for a difference of the means of two sets of games."""
    sides = [side.to_numpy(float) for side in (values, less) if side is not None]
    value = sides[0].mean() - sum(side.mean() for side in sides[1:])
    return of_sum(value, [s.var(ddof=1) / len(s) for s in sides], [len(s) - 1 for s in sides])


def of_shares(first: pd.Series, second: pd.Series) -> Interval:
    """Return Newcombe's (1998) interval for the difference of two shares of games."""
    tests = (stats.binomtest(int(side.sum()), len(side)) for side in (first, second))
    a, b = (Interval(t.statistic, *t.proportion_ci(CONFIDENCE, "wilson")) for t in tests)
    below = math.hypot(a.value - a.low, b.high - b.value)
    above = math.hypot(a.high - a.value, b.value - b.low)
    return Interval(a.value - b.value, a.value - b.value - below, a.value - b.value + above)


def of_count(count: int, chances: ArrayLike) -> Interval:
    """Return the interval for how many of some independent statements, with these chances, hold."""
    masses = np.ones(1)
    for chance in np.ravel(chances):
        masses = np.convolve(masses, [1 - chance, chance])
    low, high = masses.cumsum().searchsorted([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Interval(count, min(int(low), count), max(int(high), count))
