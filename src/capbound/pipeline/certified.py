"""The certificates, set against our baselines."""

from collections.abc import Iterator

import pandas as pd

from capbound.pipeline import store

TABLE, PROVEN = store.RESULTS / "certified.csv", store.RESULTS / "certificates.json"
ROUNDING = 2e-8  # of a baseline, in its file
GRID_LOSS = 1e-5  # what a baseline's 401 inputs may lose


def findings() -> Iterator[str]:
    """A paragraph for each sweep."""
    for name, rows in store.read_table(TABLE).dropna().groupby("channel"):
        rows = rows.set_index(rows["snr_db"].astype(float))
        width = rows["upper"] - rows["lower"]
        yield (
            f"{name}: the capacity is proven to {width.max():.0e} nats at {len(rows)} levels. "
            f"{_against_baselines(str(name), rows)}"
        )


def _against_baselines(name: str, proven: pd.DataFrame) -> str:
    """Say in a sentence whether the baselines agree with the certificates.

    No rate may lie above the capacity, and the baseline for a continuous input not far below.
    """
    points = store.read_json(store.baselines_file(name))["points"]
    ours = pd.DataFrame(points).set_index("level").reindex(proven.index)
    above = ours[["ba_lower", "capacity"]].max(axis=1) - proven["upper"]
    below = proven["lower"] - ours["capacity_upper"]
    if len(wrong := proven.index[~((above <= ROUNDING) & (below <= GRID_LOSS))]):
        return f"WARNING: our baselines contradict that at {', '.join(f'{v:g}' for v in wrong)} dB."
    away = max((proven["lower"] - ours["capacity"]).max(), 0.0)
    return f"Our baselines agree: none is above it, or more than {away:.0e} nats below."
