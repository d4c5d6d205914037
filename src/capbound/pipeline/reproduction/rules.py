"""How games decide a check, and how checks decide a claim. All values are in nats.

A check takes a 90% confidence interval for its quantity. It passes if the interval lies inside the
margin, fails if it lies outside, and is otherwise inconclusive. The margins were set before the
games were played. Do not move one to change a verdict.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from capbound import channels
from capbound.core.section import setup_text
from capbound.pipeline import store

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


# ---- The results that bear on the paper's claims: those of its own channels, with its own settings

AS_PRINTED = "as printed"
AT_ONE_GAMMA = f"{AS_PRINTED}, but gamma=linear"  # on the fibre, where a search would take hours
LOWER_BOUNDS = {"optical": ("snr_db", "lmw_lower"), "nlpn": ("power_dbm", "gaussian_input_lower")}
BATCH = 20_000  # B


@dataclass(frozen=True, eq=False)
class Evidence:
    """Tables of results/, which docs/results.md describes.

    A game also has `true_error`, by which its q's true bound exceeds the capacity, and
    `under_read`, by which its fresh estimate falls short of that bound.

    Attributes:
        runs: The rows of as_printed_runs.csv that follow the authors' protocol. On `optical` and
            the fibre they have the literature's `lower_bound`.
        remarks: The rows of remarks.csv that have the paper's batch.
        example: Of Fig. 1.
    """

    runs: pd.DataFrame
    remarks: pd.DataFrame
    example: pd.DataFrame
    authors: pd.DataFrame

    @classmethod
    def read(cls) -> "Evidence":
        runs, remarks = (_games(file) for file in (store.PRINTED_RUNS, store.REMARKS))
        is_fibre = runs["channel"] == "nlpn"
        is_printed = (runs["variant"] == AS_PRINTED) & runs["authors_search"].eq(True)
        runs = runs[is_printed | (is_fibre & (runs["variant"] == AT_ONE_GAMMA))]
        runs = runs.drop_duplicates(["channel", "snr_db", "seed"])
        return cls(
            _with_lower_bounds(runs),
            remarks[remarks["batch"] == BATCH],
            store.read_table(store.EXAMPLE_AS_PRINTED),
            store.read_table(store.AUTHORS),
        )


def _games(file: Path) -> pd.DataFrame:
    """Read the games that were played on one of the paper's channels, with its own setup."""
    games = store.read_table(file)
    games = games[games["setup"] == games["channel"].map({n: _setup(n) for n in channels.PAPER})]
    exact = games["exact_grid_upper"]
    return games.assign(true_error=exact - games["capacity"], under_read=exact - games["upper"])


def _setup(channel: str) -> str:
    return setup_text(channels.family(channel).Setup().model_dump())


def _with_lower_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the bounds, and drop the runs that they have not been computed for."""
    runs = runs.assign(lower_bound=np.nan)
    for channel, (axis, name) in LOWER_BOUNDS.items():
        bounds, own = store.read_json(store.curves_file(channel)), runs["channel"] == channel
        if own.any() and bounds["setup"] == _setup(channel) and bounds["curves"].get(axis):
            curve = bounds["curves"][axis], bounds["curves"][name]
            runs.loc[own, "lower_bound"] = np.interp(runs[own][axis], *curve, np.nan, np.nan)
    return runs[runs["lower_bound"].notna() | ~runs["channel"].isin([*LOWER_BOUNDS])]
