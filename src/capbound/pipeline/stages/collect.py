"""The table of one sweep, and its training histories."""

from itertools import product

from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.sweeps import columns, sweep_rows


def run(params: Params, sweep: str) -> None:
    rows = sweep_rows(sweep)
    store.write_csv(store.RESULTS / f"{sweep}.csv", rows, columns(sweep))
    for row, method in product(rows, METHODS.of_sweep(sweep)):
        store.write_history(store.run_folder(sweep, method.name, row["level"]))
