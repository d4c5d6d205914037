"""The figures of the built-in channels."""

from typing import Any

import pandas as pd

from capbound import channels
from capbound.params.reader import Params
from capbound.params.sweeps import REFINED
from capbound.pipeline import store
from capbound.pipeline.sweeps import every_sweep, sweep_table
from capbound.plots.capacity import Sweep, capacity_figure
from capbound.plots.inputs import Distributions, inputs_figure
from capbound.plots.settings import Figures
from capbound.plots.style import save_both
from capbound.plots.training import convergence_figure, divergence_figure

CAPACITY_FIGURES = {
    "awgn": ("awgn", "awgn_peak"),
    "optical": ("optical",),
    "nlpn": ("nlpn",),
    REFINED: (REFINED,),
}


def run(params: Params) -> None:
    settings = params.section(Figures, "figures")
    sweeps = {name: _sweep(name) for name in every_sweep()}
    more = tuple(name for name in sweeps if name not in (*channels.PAPER, REFINED))
    figures = {
        file: capacity_figure([sweeps[name] for name in names], settings.band)
        for file, names in (CAPACITY_FIGURES | {"more_channels": more}).items()
    }
    figures["divergence"] = divergence_figure(pd.read_csv(store.RESULTS / "divergence.csv"))
    # The last two figures show each sweep at its highest level.
    levels = {name: [point["level"] for point in _baselines(name)["points"]] for name in sweeps}
    tops = {name: max(levels[name]) for name in sweeps if levels[name]}
    figures["convergence"] = convergence_figure(
        [(sweeps[n], pd.read_csv(store.convergence_file(n))) for n in tops if n in channels.PAPER]
    )
    shown = [name for name in tops if name in (*channels.PAPER, REFINED)]
    figures["inputs"] = inputs_figure([_distributions(sweeps[name], tops[name]) for name in shown])
    for file, figure in figures.items():
        save_both(figure, f"figures/{file}", settings.dpi)


def _sweep(name: str) -> Sweep:
    curves = pd.read_csv(f"data/{name}.csv") if name in channels.PAPER else pd.DataFrame()
    about = _baselines(name)
    return Sweep(name, about["title"], about["label"], sweep_table(name), curves)


def _baselines(name: str) -> Any:
    return store.read_json(store.baselines_file(name))


def _distributions(sweep: Sweep, level: float) -> Distributions:
    points = _baselines(sweep.name)["points"]
    exact = next(point for point in points if point["level"] == level)
    learned = store.read_runs(store.run_folder(sweep.name, "mixture", level) / "result.json")[0]
    return Distributions(sweep.title_at(level), learned, exact["inputs"], exact["probabilities"])
