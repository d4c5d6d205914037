"""The checks of the remarks for which the paper shows no data. `rules.py` decides each.

Where q has a true bound, that judges it: a critic that reads low would flatter its q. How far the
critic reads low is then a measure of its own.
"""

import numpy as np
import pandas as pd

from capbound.pipeline.reproduction.figures import POWERS
from capbound.pipeline.reproduction.rules import (
    Check,
    Evidence,
    Interval,
    Judgement,
    of_mean,
    of_shares,
)

GAMES = 15  # the least that count, on each side of a comparison
POINTS = {"awgn": 10, "awgn_peak": 10}  # the SNR in dB at which a change is judged
STRAINED = {"awgn": 30, "optical": 20}  # where T is large: the divergences are 3 nats or more
SINGLE_PRECISION = -np.log(np.finfo(np.float32).tiny)  # e^T leaves it beyond about ±87
RARE = 0.1  # a share of games, and a difference of ln E e^T, too small to matter
NO_MATTER = 0.02  # less than the authors' own mean error on any channel
MEASURES = {"true_error": "the true bound is higher", "under_read": "the critic reads further low"}


def pooling(evidence: Evidence) -> Judgement:
    """Judge whether the arithmetic mean of Eq. (7) is more stable than the geometric one.

    The paper's word is "numerically", so this is about overflow and underflow.
    """
    rules = [
        "With the geometric mean, more games diverge or take E e^T out of single precision",
        "With the geometric mean, the largest size of ln E e^T in a game is greater",
    ]
    sides = [_games(evidence, change, STRAINED) for change in ("geometric", "unchanged")]
    if missing := _missing(*(side for each in sides for side in each.values())):
        return Judgement.untested(rules, missing)
    reach = [pd.concat(each.values())["largest_log_mean"] for each in sides]
    is_lost = [~(each < SINGLE_PRECISION) for each in reach]
    more, greater = of_shares(*is_lost), of_mean(*(each.dropna() for each in reach))
    counts = " against ".join(f"{each.sum()} of {len(each)}" for each in is_lost)
    return Judgement(
        [
            Check(rules[0], f"{counts}: a share of {more:+.2f}", more.positive(RARE)),
            Check(rules[1], f"{greater:+.1f}", greater.positive(RARE)),
        ],
        f"With the geometric mean, ln E e^T reaches a size of {reach[0].mean():.0f} on average "
        f"against {reach[1].mean():.0f}, and {counts} games diverge or leave single precision.",
    )


def latent(evidence: Evidence) -> Judgement:
    unchanged = _games(evidence, "unchanged")
    pairs = {
        f"{point}, a {size} latent moves the true bound by at most {NO_MATTER}": (
            games,
            unchanged[point],
        )
        for size in ("small", "large")
        for point, games in _games(evidence, f"{size}_latent").items()
    }
    if missing := _missing(*(side for pair in pairs.values() for side in pair)):
        return Judgement.untested([*pairs], missing)
    moves = {rule: of_mean(a["true_error"], b["true_error"]) for rule, (a, b) in pairs.items()}
    return Judgement(
        [
            Check(rule, f"{move}", move.within(-NO_MATTER, NO_MATTER))
            for rule, move in moves.items()
        ],
        f"A smaller or a larger latent moves the true bound by {_span(*moves.values())}.",
    )


def pretraining(evidence: Evidence) -> Judgement:
    without, pretrained = _games(evidence, "no_pretraining"), _games(evidence, "unchanged")
    rules = {
        (measure, point): f"{point}, {words} without pretraining"
        for measure, words in MEASURES.items()
        for point in without
    }
    if missing := _missing(*without.values(), *pretrained.values()):
        return Judgement.untested([*rules.values()], missing)
    moves = {(m, point): of_mean(without[point][m], pretrained[point][m]) for m, point in rules}
    bound, low = (_span(*(moves[measure, point] for point in without)) for measure in MEASURES)
    return Judgement(
        [Check(rules[key], f"{move}", move.positive()) for key, move in moves.items()],
        f"Without pretraining, the true bound moves by {bound}, and the amount by which the critic "
        f"reads low by {low}.",
    )


def direct_transformer(evidence: Evidence) -> Judgement:
    """Judge the direct transformer by its batches' own errors, since its q has no true bound that
    we can compute.
    """
    direct, through_channel = _games(evidence, "direct"), _games(evidence, "unchanged")
    subjects = [f"{point}, its error at 500 steps is larger than" for point in direct]
    rules = [
        f"{s} {other}" for other in ("through the channel", "its final error") for s in subjects
    ]
    if missing := _missing(*direct.values(), *through_channel.values()):
        return Judgement.untested(rules, missing)
    lags = [of_mean(direct[p]["error_at_500"], through_channel[p]["error_at_500"]) for p in direct]
    gains = [of_mean(games["error_at_500"] - games["final_error"]) for games in direct.values()]
    return Judgement(
        [Check(r, f"{each}", each.positive()) for r, each in zip(rules, lags + gains, strict=True)],
        f"At 500 steps its error differs from that through the channel by {_span(*lags)}, and from "
        f"its own final error by {_span(*gains)}.",
    )


def steps_on_the_fibre(evidence: Evidence) -> Judgement:
    """Compare a game of 500 steps at each power with the runs of the figures."""
    rules = [
        "At 500 steps, the true bound lies further above the capacity than on the other channels",
        *(f"At 500 steps, {words} than at 2,500" for words in MEASURES.values()),
    ]
    is_fibre, remarks = evidence.runs["channel"] == "nlpn", evidence.remarks
    short, full = (
        games.groupby("power_dbm")[[*MEASURES]].mean()
        for games in (remarks[remarks["change"] == "short_fibre"], evidence.runs[is_fibre])
    )
    others, powers = evidence.runs[~is_fibre], short.index.intersection(full.index)
    if len(powers) < POWERS or len(others) < GAMES:
        return Judgement.untested(rules, f"{len(powers)} of {POWERS} powers have been played")
    found = [of_mean(short["true_error"], others["true_error"])]
    found += [of_mean((short - full).loc[powers, measure]) for measure in MEASURES]
    return Judgement(
        [Check(rule, f"{each}", each.positive()) for rule, each in zip(rules, found, strict=True)],
        f"The true bound lies {short['true_error'].mean():.2f} above the capacity after 500 steps "
        f"and {full['true_error'].mean():.2f} after 2,500, against "
        f"{others['true_error'].mean():.2f} on the other channels.",
    )


def _games(
    evidence: Evidence, change: str, points: dict[str, int] = POINTS
) -> dict[str, pd.DataFrame]:
    """Return the games of one change, under the words that name each of these points."""
    games = evidence.remarks[evidence.remarks["change"] == change]
    return {
        f"On {channel} at {snr_db} dB": games[
            (games["channel"] == channel) & (games["snr_db"] == snr_db)
        ]
        for channel, snr_db in points.items()
    }


def _missing(*sides: pd.DataFrame) -> str:
    least = min(map(len, sides))
    return f"{least} of {GAMES} games a side have been played" if least < GAMES else ""


def _span(*intervals: Interval) -> str:
    values = np.sort([each.value for each in intervals])
    return f"{values[0]:+.3f} to {values[-1]:+.3f}".replace("-", "−")
