"""The paper's claims, and the checks that decide each. All values are in nats.

A claim is reproduced if it passes all its checks, and partly if it passes half of them or more.
The limits here were set before the games were played. Do not move one to change a verdict.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from capbound.pipeline.reproduction.evidence import Evidence

SEEDS, POWERS = 5, 7  # the least that count: at each scalar level, and on the fibre
EXAMPLE_ERROR = 0.02  # about a marker's height in Fig. 1
SWEEP_DISTANCE, LEVEL_DISTANCE, SHARE_OF_LEVELS = 0.01, 0.03, 0.9
FIBRE_DISTANCE = 0.1  # about a marker's height in Fig. 5
NO_MATTER = 0.02  # less than the authors' own mean error on any channel
LEVEL_OF_TEST = 0.05


class Check(NamedTuple):
    rule: str
    found: str
    passed: bool | None  # None while its games are missing


class Claim(NamedTuple):
    place: str  # in the paper
    statement: str
    checks: Callable[[Evidence], Iterator[Check]]


def verdict(checks: list[Check]) -> str:
    passed = [check.passed for check in checks]
    if not passed or None in passed:
        return "untested"
    if all(passed):
        return "reproduced"
    return "partly" if 2 * passed.count(True) >= len(passed) else "not reproduced"


# ---- The figures


def divergence_example(evidence: Evidence) -> Iterator[Check]:
    for inputs, is_trained in (("training", True), ("unseen", False)):
        rows = evidence.example[evidence.example["trained"] == is_trained]
        worst = (rows["estimate"] - rows["true"]).abs().max()
        rule = f"At all {inputs} inputs, the error is at most {EXAMPLE_ERROR}"
        yield Check(rule, f"at most {worst:.4f}", bool(worst <= EXAMPLE_ERROR))


def scalar_sweep(channel: str, evidence: Evidence) -> Iterator[Check]:
    """Our mean last batch against the authors', at every level that they published."""
    levels = (evidence.authors["channel"] == channel).sum()
    rows = evidence.scalar.query("channel == @channel and seeds >= @SEEDS")
    overall = f"Over the sweep, the last batch is within {SWEEP_DISTANCE} of the authors'"
    by_level = f"At {SHARE_OF_LEVELS:.0%} of the levels, it is within {LEVEL_DISTANCE}"
    if len(rows) < levels:
        played = f"{len(rows)} of {levels} levels played"
        yield from (Check(rule, played, None) for rule in (overall, by_level))
        return
    distances = rows["last_batch"] - rows["authors"]
    mean, close = distances.mean(), (distances.abs() <= LEVEL_DISTANCE).sum()
    yield Check(overall, f"{mean:+.4f}", bool(abs(mean) <= SWEEP_DISTANCE))
    yield Check(by_level, f"{close} of {levels}", bool(close >= SHARE_OF_LEVELS * levels))


def fibre_sweep(evidence: Evidence) -> Iterator[Check]:
    rows = evidence.fibre
    for ours, theirs, subject in (
        ("last_batch", "gaussian_input_lower", "the last batch from the Gaussian input's rate"),
        ("upper", "capacity", "the fresh estimate from the grid's capacity"),
    ):
        rule = f"The mean distance of {subject} is at most {FIBRE_DISTANCE}"
        if len(rows) < POWERS:
            yield Check(rule, f"{len(rows)} of {POWERS} powers played", None)
        else:
            distance = (rows[ours] - rows[theirs]).abs().mean()
            yield Check(rule, f"{distance:.3f}", bool(distance <= FIBRE_DISTANCE))


# ---- The remarks


def is_larger(rule: str, first: pd.Series, second: pd.Series) -> Check:
    """By the one-sided rank test of Mann and Whitney (1947). A game that diverged ranks last."""
    if min(len(first), len(second)) < SEEDS:
        return Check(rule, f"{len(first)} and {len(second)} games played", None)
    a, b = first.fillna(np.inf), second.fillna(np.inf)
    p = mannwhitneyu(a, b, alternative="greater").pvalue
    found = f"medians {a.median():.3f} and {b.median():.3f}; p = {p:.2g}"
    return Check(rule, found, bool(p <= LEVEL_OF_TEST))


def with_change(
    change: str, evidence: Evidence
) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """At each point of the remarks: its name, its games with this change, and those without."""
    for (channel, snr_db), games in evidence.remarks.groupby(["channel", "snr_db"]):
        changed, unchanged = (games[games["change"] == name] for name in (change, "unchanged"))
        yield f"On {channel} at {snr_db:g} dB", changed, unchanged


def pooling(evidence: Evidence) -> Iterator[Check]:
    for point, geometric, arithmetic in with_change("geometric", evidence):
        rule = f"{point}, the swing is larger with the geometric mean"
        yield is_larger(rule, geometric["swing"], arithmetic["swing"])


def latent(evidence: Evidence) -> Iterator[Check]:
    for size in ("small", "large"):
        for point, changed, unchanged in with_change(f"{size}_latent", evidence):
            rule = f"{point}, a {size} latent moves the final error by at most {NO_MATTER}"
            if min(len(changed), len(unchanged)) < SEEDS:
                yield Check(rule, f"{len(changed)} and {len(unchanged)} games played", None)
            else:
                a, b = (games["final_error"].mean(skipna=False) for games in (changed, unchanged))
                yield Check(rule, f"{a - b:+.3f}", bool(abs(a - b) <= NO_MATTER))


def pretraining(evidence: Evidence) -> Iterator[Check]:
    for point, without, pretrained in with_change("no_pretraining", evidence):
        rule = f"{point}, the final error is larger without pretraining"
        yield is_larger(rule, without["final_error"], pretrained["final_error"])


def direct_transformer(evidence: Evidence) -> Iterator[Check]:
    for point, direct, through_channel in with_change("direct", evidence):
        subject, early = f"{point}, its error at 500 steps is larger than", direct["error_at_500"]
        yield is_larger(f"{subject} through the channel", early, through_channel["final_error"])
        yield is_larger(f"{subject} its final error", early, direct["final_error"])


def steps_on_the_fibre(evidence: Evidence) -> Iterator[Check]:
    is_fibre = evidence.runs["channel"] == "nlpn"
    fibre, others = evidence.runs[is_fibre], evidence.runs[~is_fibre]
    subject, early = "Its error at 500 steps is larger than", fibre["error_at_500"]
    yield is_larger(f"{subject} the other channels'", early, others["error_at_500"])
    yield is_larger(f"{subject} its final error", early, fibre["final_error"])


CLAIMS = {
    "fig1": Claim(
        "Fig. 1", "One critic estimates the divergence at every input", divergence_example
    ),
    "fig3_mean": Claim(
        "Fig. 3", "The curve of AWGN with a mean power", partial(scalar_sweep, "awgn")
    ),
    "fig3_peak": Claim(
        "Fig. 3", "The curve of AWGN with a peak amplitude", partial(scalar_sweep, "awgn_peak")
    ),
    "fig4": Claim(
        "Fig. 4", "The curve of the optical intensity channel", partial(scalar_sweep, "optical")
    ),
    "fig5": Claim(
        "Fig. 5", "On the fibre, the estimate closely follows the lower bound", fibre_sweep
    ),
    "pooling": Claim(
        "Sec. III",
        "The arithmetic mean of Eq. (7) trains more stably than the geometric one",
        pooling,
    ),
    "latent": Claim("Sec. VI", "The size of the latent hardly matters", latent),
    "pretraining": Claim("Sec. VI", "Pretraining the critic improves convergence", pretraining),
    "direct": Claim("Sec. IV", "The direct transformer needs more steps", direct_transformer),
    "fibre_steps": Claim(
        "Sec. VII", "The fibre needs more steps than the other channels", steps_on_the_fibre
    ),
}
