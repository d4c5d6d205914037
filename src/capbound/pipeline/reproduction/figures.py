"""The checks of the paper's figures. `rules.py` says how an interval decides one."""

import math
from itertools import groupby

import pandas as pd
from scipy import stats

from capbound.pipeline.reproduction.rules import (
    Check,
    Evidence,
    Interval,
    Judgement,
    of_count,
    of_sum,
)

RUNS = {"awgn": 3, "awgn_peak": 5, "optical": 3, "nlpn": 2}  # the least that count, at each level
POWERS = 7  # on the fibre
EXAMPLE_ERROR = 0.02  # about a marker's height in Fig. 1
SWEEP_DISTANCE, LEVEL_DISTANCE, SHARE_OF_LEVELS = 0.01, 0.03, 0.9
FIBRE_DISTANCE = 0.1  # about a marker's height in Fig. 5


def divergence_example(evidence: Evidence) -> Judgement:
    """Judge Fig. 1. It is of one critic, so its errors need no interval."""
    errors, checks = (evidence.example["estimate"] - evidence.example["true"]).abs(), []
    for inputs, is_trained in (("training", True), ("unseen", False)):
        worst = errors[evidence.example["trained"] == is_trained].max()
        rule = f"At all {inputs} inputs, the error is at most {EXAMPLE_ERROR}"
        outcome = Interval(worst, worst, worst).within(0, EXAMPLE_ERROR)
        checks.append(Check(rule, f"at most {worst:.4f}", outcome))
    return Judgement(checks, f"The error is at most {errors.max():.4f}, also at unseen inputs.")


def scalar_sweep(channel: str, evidence: Evidence) -> Judgement:
    """Hold our mean last batch to the authors', at every level that they published.

    Their mean is of a few runs too. We take those to spread as ours do.
    """
    rules = [
        f"Over the sweep, the last batch is within {SWEEP_DISTANCE} of the authors'",
        f"At {SHARE_OF_LEVELS:.0%} of the levels, it is within {LEVEL_DISTANCE}",
        *["It is nearer to the capacity than the lower bound is"] * (channel == "optical"),
    ]
    authors = evidence.authors[evidence.authors["channel"] == channel].set_index("snr_db")
    runs = _played(evidence, channel, "snr_db")
    ours = runs.groupby("snr_db")["last_batch"].agg(["mean", "var", "count"])
    if (played := len(authors.index.intersection(ours.index))) < len(authors):
        return Judgement.untested(rules, f"{played} of {len(authors)} levels have been played")
    ours, levels = ours.loc[authors.index], len(authors)
    distances, freedoms = ours["mean"] - authors["mean_estimate"], ours["count"] - 1
    factors = 1 / ours["count"] + 1 / authors["runs"]
    mean = of_sum(distances.mean(), [*ours["var"] * factors / levels**2], [*freedoms])

    # A few runs say little of a level's spread, so it is pooled with its two neighbours'.
    squares, pooled = (
        each.rolling(3, center=True, min_periods=1).sum()
        for each in (ours["var"] * freedoms, freedoms)
    )
    law = stats.t(pooled, distances, (squares / pooled * factors).clip(lower=1e-12) ** 0.5)
    is_close = distances.abs() <= LEVEL_DISTANCE
    close = of_count(is_close.sum(), law.cdf(LEVEL_DISTANCE) - law.cdf(-LEVEL_DISTANCE))
    checks = [
        Check(rules[0], f"{mean:+.4f}", mean.within(-SWEEP_DISTANCE, SWEEP_DISTANCE)),
        Check(rules[1], f"{close:d} of {levels}", close.within(SHARE_OF_LEVELS * levels, math.inf)),
    ]
    if channel == "optical":
        gap, error = (runs["capacity"] - runs["lower_bound"]), runs["last_batch"] - runs["capacity"]
        lead = _over_levels(gap - error.abs(), runs["snr_db"])
        checks.append(Check(rules[2], f"by {lead}", lead.positive()))
    side = "above" if mean.value > 0 else "below"
    return Judgement(
        checks,
        f"Our last batch lies {abs(mean.value):.3f} {side} the authors' on average, and within "
        f"{LEVEL_DISTANCE} of it {_where(is_close, 'dB')}.",
    )


def fibre_sweep(evidence: Evidence) -> Judgement:
    pairs = {
        ("last_batch", "lower_bound"): "the last batch from the Gaussian input's rate",
        ("upper", "capacity"): "the fresh estimate from the grid's capacity",
    }
    rules = [f"The mean distance of {each} is at most {FIBRE_DISTANCE}" for each in pairs.values()]
    runs = _played(evidence, "nlpn", "power_dbm")
    if (played := (powers := runs["power_dbm"]).nunique()) < POWERS:
        return Judgement.untested(rules, f"{played} of {POWERS} powers have been played")
    distances = [(runs[ours] - runs[theirs]).abs() for ours, theirs in pairs]
    means = [_over_levels(each, powers) for each in distances]
    checks = [
        Check(rule, f"{mean:.3f}", mean.within(-math.inf, FIBRE_DISTANCE))
        for rule, mean in zip(rules, means, strict=True)
    ]
    is_close = distances[0].groupby(powers).mean() <= FIBRE_DISTANCE
    return Judgement(
        checks,
        f"The last batch lies {means[0].value:.2f} from the lower bound on average, and within "
        f"{FIBRE_DISTANCE} of it {_where(is_close, 'dBm')}.",
    )


def _played(evidence: Evidence, channel: str, axis: str) -> pd.DataFrame:
    """Return the runs of a channel, at the levels that have enough of them."""
    runs = evidence.runs[evidence.runs["channel"] == channel]
    return runs[runs.groupby(axis)["seed"].transform("count") >= RUNS[channel]]


def _over_levels(values: pd.Series, levels: pd.Series) -> Interval:
    """Return the interval for the mean over the levels, each of which has several runs."""
    each = values.groupby(levels).agg(["mean", "var", "count"])
    variances = each["var"] / each["count"] / len(each) ** 2
    return of_sum(each["mean"].mean(), [*variances], [*each["count"] - 1])


def _where(holds: pd.Series, unit: str) -> str:
    """Name the levels of the index at which something holds, as in "at −2 to 9 and 12 dB"."""
    if holds.all() or not holds.any():
        return "at every level" if holds.all() else "at no level"
    spans = ([*span] for is_in, span in groupby(holds.index, holds.get) if is_in)
    names = [" to ".join(f"{end:g}" for end in dict.fromkeys([s[0], s[-1]])) for s in spans]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"at {listed} {unit}".replace("-", "−")
