"""The figures of the channels with memory, and of the users' entries."""

import pandas as pd

from capbound.pipeline import store
from capbound.pipeline.columns import MEMORY_COLUMNS, RUN_COLUMNS, over_seeds
from capbound.pipeline.jobs import Job
from capbound.pipeline.setups import tell
from capbound.plots.capacity import simulator_figure
from capbound.plots.memory import brackets_figure
from capbound.plots.rate import rate_figure
from capbound.plots.result import result_figure
from capbound.plots.settings import Figures
from capbound.plots.style import save_both
from capbound.recordings.rates.result import Rate

ABOUT = ("channel", "snr_db", "feedback")
KNOWN = ("capacity_low", "capacity_high", "true_independent")


def memory(job: Job) -> None:
    """Each point beside what is known of it, as a table and a figure."""
    rows, left_out = [], []
    for known in store.read_json(store.MEMORY_BASELINES)["points"]:
        runs = store.read_point(store.memory_folder(known["point"]))
        ran = runs[0].parameters
        setup = store.setup_text(ran["setup"])
        if known.get("whole_setup", setup) == setup and all(known[k] == ran[k] for k in ABOUT):
            rows.append(known | over_seeds(runs) | {"changes": known["setup"], "setup": setup})
        else:
            left_out.append(f"{known['point']}, whose runs and known values are of two channels")
    columns = ["point", *ABOUT, *KNOWN, *MEMORY_COLUMNS, *RUN_COLUMNS, "setup"]
    store.write_csv(store.RESULTS / "memory.csv", rows, columns)
    figure = brackets_figure(pd.DataFrame(rows, columns=[*columns, "title", "changes"]))
    setups = "; ".join(f"{row['point']}: {row['setup']}" for row in rows if row["setup"])
    save_both(figure, "figures/memory", job.section(Figures, "figures").dpi, setups)
    tell("results/memory.csv", left_out)


def entry(job: Job, group: str, name: str) -> None:
    folder, settings = store.RESULTS / group, job.section(Figures, "figures")
    if group == "tables":
        figure = result_figure(store.read_runs(folder / f"{name}.json")[0])
    elif group == "recordings":
        figure = rate_figure(Rate.load(folder / f"{name}.json"))
    elif group == "simulators":
        table, label = pd.read_csv(folder / f"{name}.csv"), job.at(group, name, "label")
        method = next(iter(store.read_json(folder / f"{name}.json").values()))["runs"][0]["method"]
        figure = simulator_figure(table, name, label, method, settings.band)
    else:
        raise ValueError(f"params.yaml has no group of entries {group!r}")
    save_both(figure, f"figures/{group}/{name}", settings.dpi)
