"""The fast variant on the scalar sweeps, at further seeds: `python -m benchmarks.seeds 1 2`."""

import sys

import pandas as pd

import capbound
from benchmarks.markdown import print_table
from docs.tables import SCALAR


def row(sweep: str, seed: int) -> list[str]:
    """Against the capacity of the input grid, which the pipeline has computed."""
    capacities = pd.read_csv(f"results/{sweep}.csv", index_col="snr_db")["ba_upper"]
    uppers = [
        capbound.estimate(sweep, snr_db=level, method="ndt", seed=seed).upper
        for level in capacities.index
    ]
    errors = uppers - capacities
    highest = f"{errors.max():+.4f}, at {errors.idxmax():g} dB"
    return [f"`{sweep}`", str(seed), f"{errors.mean():+.4f}", f"{errors.min():+.4f}", highest]


if __name__ == "__main__":
    rows = (row(sweep, int(seed)) for sweep in SCALAR for seed in sys.argv[1:])
    print_table(["Sweep", "Seed", "Mean error (nats)", "Lowest", "Highest"], rows)
