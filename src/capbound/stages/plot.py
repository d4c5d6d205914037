"""The figure of one of a user's entries."""

import pandas as pd

from capbound import store
from capbound.params.schema import Params
from capbound.plots.capacity import simulator_figure
from capbound.plots.result import result_figure
from capbound.plots.style import save_both


def run(params: Params, group: str, name: str) -> None:
    folder = store.RESULTS / group
    if group == "tables":
        figure = result_figure(store.read_runs(folder / f"{name}.json")[0])
    else:
        entry, table = params.simulators[name], pd.read_csv(folder / f"{name}.csv")
        figure = simulator_figure(table, name, entry.label, entry.method, params.figures.band)
    save_both(figure, f"figures/{group}/{name}", params.figures.dpi)
