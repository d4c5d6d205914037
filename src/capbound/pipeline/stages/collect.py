"""The table of one sweep."""

from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.sweeps import columns, sweep_rows


def run(params: Params, sweep: str) -> None:
    store.write_csv(store.RESULTS / f"{sweep}.csv", sweep_rows(sweep), columns(sweep))
