"""The points with memory beside what is known of them, as a table and a figure."""

import pandas as pd

from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.plots.memory import brackets_figure
from capbound.plots.settings import Figures
from capbound.plots.style import save_both

ABOUT = ("point", "channel", "snr_db", "feedback")
KNOWN = ("capacity_low", "capacity_high", "true_independent")


def run(params: Params) -> None:
    points = store.read_json(store.RESULTS / "memory_baselines.json")["points"]
    rows = [p | over_seeds(store.read_point(store.memory_folder(p["point"]))) for p in points]
    columns = [*ABOUT, *KNOWN, *MEMORY_COLUMNS, *RUN_COLUMNS]
    store.write_csv(store.RESULTS / "memory.csv", rows, columns)
    figure = brackets_figure(pd.DataFrame(rows, columns=[*columns, "title", "setup"]))
    save_both(figure, "figures/memory", params.section(Figures, "figures").dpi)
