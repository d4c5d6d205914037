"""The figures of the built-in channels."""

import pandas as pd

from capbound import channels, store
from capbound.params.schema import REFINED, SWEEPS, Params, methods
from capbound.plots.capacity import Sweep, capacity_figure
from capbound.plots.inputs import Distributions, inputs_figure
from capbound.plots.style import save_both
from capbound.plots.training import convergence_figure, divergence_figure

CAPACITY_FIGURES = {
    "awgn": ("awgn", "awgn_peak"),
    "optical": ("optical",),
    "nlpn": ("nlpn",),
    REFINED: (REFINED,),
    "more_channels": tuple(name for name in channels.NAMES if name not in channels.PAPER),
}


def run(params: Params) -> None:
    sweeps = {name: _sweep(name) for name in SWEEPS}
    figures = {
        file: capacity_figure([sweeps[name] for name in names], params.figures.band)
        for file, names in CAPACITY_FIGURES.items()
    }
    figures["divergence"] = divergence_figure(pd.read_csv(store.RESULTS / "divergence.csv"))
    # The last two figures show each sweep at its highest level.
    tops = {name: max(params.levels(name)) for name in SWEEPS if params.levels(name)}
    paper = {name: level for name, level in tops.items() if name in channels.PAPER}
    histories = {
        name: {
            m: pd.read_csv(store.run_folder(name, m, level) / "history.csv") for m in methods(name)
        }
        for name, level in paper.items()
    }
    figures["convergence"] = convergence_figure([(sweeps[n], h) for n, h in histories.items()])
    shown = [name for name in tops if name in (*channels.PAPER, REFINED)]
    figures["inputs"] = inputs_figure([_distributions(sweeps[name], tops[name]) for name in shown])
    for file, figure in figures.items():
        save_both(figure, f"figures/{file}", params.figures.dpi)


def _sweep(name: str) -> Sweep:
    curves = pd.read_csv(f"data/{name}.csv") if name in channels.PAPER else pd.DataFrame()
    return Sweep(name, pd.read_csv(store.RESULTS / f"{name}.csv"), curves)


def _distributions(sweep: Sweep, level: float) -> Distributions:
    points = store.read_json(store.baselines_file(sweep.name))["points"]
    exact = next(point for point in points if point["level"] == level)
    learned = store.read_runs(store.run_folder(sweep.name, "mixture", level) / "result.json")[0]
    return Distributions(sweep.title_at(level), learned, exact["inputs"], exact["probabilities"])
