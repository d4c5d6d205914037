"""The figure of one of a user's entries."""

import pandas as pd

from capbound.params.entries import SimulatorEntry
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.plots.capacity import simulator_figure
from capbound.plots.rate import rate_figure
from capbound.plots.result import result_figure
from capbound.plots.settings import Figures
from capbound.plots.style import save_both
from capbound.recordings.rates.result import Rate


def run(params: Params, group: str, name: str) -> None:
    folder, settings = store.RESULTS / group, params.section(Figures, "figures")
    if group == "tables":
        figure = result_figure(store.read_runs(folder / f"{name}.json")[0])
    elif group == "recordings":
        figure = rate_figure(Rate.load(folder / f"{name}.json"))
    elif group == "simulators":
        entry = params.section(SimulatorEntry, group, name)
        table = pd.read_csv(folder / f"{name}.csv")
        method = next(iter(store.read_json(folder / f"{name}.json").values()))["runs"][0]["method"]
        figure = simulator_figure(table, name, entry.label, method, settings.band)
    else:
        raise ValueError(f"params.yaml has no group of entries {group!r}")
    save_both(figure, f"figures/{group}/{name}", settings.dpi)
