"""The results that bear on the paper's claims: those of its own channels, with its own settings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from capbound import channels
from capbound.core.section import setup_text
from capbound.pipeline import store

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
