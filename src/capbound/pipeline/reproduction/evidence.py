"""The results that bear on the paper's claims: those of its own channels, with its own settings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capbound import channels
from capbound.core.section import setup_text
from capbound.pipeline import store

AS_PRINTED = "as printed"
AT_ONE_GAMMA = f"{AS_PRINTED}, but gamma=linear"  # on the fibre, where a search would take hours


@dataclass(frozen=True, eq=False)
class Evidence:
    """Tables of results/, which docs/results.md describes.

    Attributes:
        scalar, fibre: Rows of as_printed.csv. The fibre's have `gaussian_input_lower` too.
        runs: Those points' rows of as_printed_runs.csv.
        example: Of Fig. 1.
    """

    scalar: pd.DataFrame
    fibre: pd.DataFrame
    runs: pd.DataFrame
    remarks: pd.DataFrame
    example: pd.DataFrame
    authors: pd.DataFrame

    @classmethod
    def read(cls) -> "Evidence":
        points, runs = store.read_table(store.AS_PRINTED), store.read_table(store.PRINTED_RUNS)
        points = points.drop_duplicates(["channel", "snr_db", "setup", "variant"])
        scalar = points[points["authors"].notna() & (points["variant"] == AS_PRINTED)]
        fibre = _on_the_fibre(points)
        return cls(
            scalar,
            fibre,
            runs[runs["point"].isin([*scalar["point"], *fibre["point"]])],
            store.read_table(store.REMARKS),
            store.read_table(store.EXAMPLE_AS_PRINTED),
            store.read_table(store.AUTHORS),
        )


def _on_the_fibre(points: pd.DataFrame) -> pd.DataFrame:
    """The points of the paper's own fibre that its lower bound has been computed for."""
    setup = setup_text(channels.family("nlpn").Setup().model_dump())
    rows = points[(points["setup"] == setup) & points["variant"].isin([AS_PRINTED, AT_ONE_GAMMA])]
    bounds, lower = store.read_json(store.curves_file("nlpn")), np.full(len(rows), np.nan)
    if len(rows) and bounds["setup"] == setup and len(curves := pd.DataFrame(bounds["curves"])):
        curve = curves["power_dbm"], curves["gaussian_input_lower"]
        lower = np.interp(rows["power_dbm"], *curve, left=np.nan, right=np.nan)
    return rows.assign(gaussian_input_lower=lower).dropna(subset="gaussian_input_lower")
