"""The figures of the built-in channels. Each takes over a second, so only stale ones are drawn."""

import json
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from capbound import channels
from capbound.channels import REFINED
from capbound.core.method import DEFAULT
from capbound.core.result import Result
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.jobs import job_file
from capbound.pipeline.sweeps import every_sweep, sweep_table
from capbound.plots import paper
from capbound.plots.capacity import Sweep, capacity_figure
from capbound.plots.inputs import Distributions, inputs_figure
from capbound.plots.ranges import mass_points_figure
from capbound.plots.settings import Figures
from capbound.plots.style import save_both
from capbound.plots.training import convergence_figure, divergence_figure, estimators_figure
from capbound.writing import write_json

DRAWN = store.RESULTS / "figures.json"
PANELS = {"awgn": ("awgn", "awgn_peak"), **{name: (name,) for name in ("optical", "nlpn", REFINED)}}


def run(params: Params) -> None:
    settings = params.section(Figures, "figures")
    sweeps = {name: _sweep(name) for name in every_sweep()}
    figures = _diagnostics(sweeps, settings.band) | _of_the_paper(sweeps, settings)
    drawn = store.read_json(DRAWN) if DRAWN.exists() else {}
    stale = [name for name, draw in figures.items() if drawn.get(name) != _digest(name, draw)]
    for name in stale or figures:  # with none stale, the stage was forced
        dpi = settings.paper.dpi if name.startswith("paper/") else settings.dpi
        save_both(figures[name](), f"figures/{name}", dpi)
    write_json(DRAWN, {name: _digest(name, draw) for name, draw in figures.items()})


def _of_the_paper(sweeps: dict[str, Sweep], settings: Figures) -> dict[str, partial[Figure]]:
    shared = pd.read_csv(store.AS_PRINTED), settings.band, settings.paper
    return {
        "paper/fig1": partial(
            paper.figure_1, pd.read_csv(store.EXAMPLE_AS_PRINTED), settings.paper
        ),
        "paper/fig3": partial(paper.figure_3, sweeps["awgn"], sweeps["awgn_peak"], *shared),
        "paper/fig4": partial(paper.figure_4, sweeps["optical"], *shared),
        "paper/fig5": partial(paper.figure_5, sweeps["nlpn"], *shared),
    }


def _diagnostics(sweeps: dict[str, Sweep], band: int) -> dict[str, partial[Figure]]:
    more = tuple(name for name in sweeps if name not in (*channels.PAPER, REFINED))
    figures = {
        file: partial(capacity_figure, [sweeps[name] for name in names], band)
        for file, names in (PANELS | {"more_channels": more}).items()
    }
    figures["divergence"] = partial(divergence_figure, pd.read_csv("results/divergence.csv"))
    figures["divergence_estimators"] = partial(estimators_figure, pd.read_csv(store.COMPARISON))
    peaked = _continuous("awgn_peak")
    laws = [store.read_runs(store.continuous_folder(n) / "result.json")[0] for n in peaked["point"]]
    figures["mass_points"] = partial(mass_points_figure, peaked, laws)
    shown = [sweep for name, sweep in sweeps.items() if len(sweep.table) and name not in more]
    shorter = [_convergence(sweep) for sweep in shown if sweep.name != REFINED]
    figures["convergence"] = partial(convergence_figure, shorter)
    return figures | {"inputs": partial(inputs_figure, [*map(_distributions, shown)])}


def _digest(name: str, draw: partial[Figure]) -> str:
    """Of a figure's code, settings and data, and of its files as they are now."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_csv(index=False)
        return value.to_dict() if isinstance(value, Result) else vars(value)

    files = [job_file(["figures"]), *(Path(f"figures/{name}.{kind}") for kind in ("png", "pdf"))]
    parts = [json.dumps(draw.args, default=plain).encode()]
    return sha256(b"".join(parts + [f.read_bytes() for f in files if f.exists()])).hexdigest()


def _sweep(name: str) -> Sweep:
    curves = pd.read_csv(f"data/{name}.csv") if name in channels.PAPER else pd.DataFrame()
    about = _baselines(name)
    no_grid = _continuous(name) if name == "nlpn" else pd.DataFrame()
    return Sweep(name, about["title"], about["label"], sweep_table(name), curves, no_grid)


def _continuous(channel: str) -> pd.DataFrame:
    table = pd.read_csv(store.CONTINUOUS, dtype={"point": str}, keep_default_na=False, na_values="")
    return table[table["channel"] == channel].reset_index(drop=True)


def _baselines(name: str) -> Any:
    return store.read_json(store.baselines_file(name))


def _convergence(sweep: Sweep) -> tuple[Sweep, pd.DataFrame]:
    """The sweep at the level of its shorter runs alone, and those runs."""
    runs = pd.read_csv(store.convergence_file(sweep.name))
    levels = sweep.table[sweep.axis]
    own = np.round(runs.get("level", [levels.max()]), store.DIGITS)  # none in release 0.1
    point = sweep.table[levels.round(store.DIGITS).isin(own)]
    if point.empty:
        raise ValueError(f"the convergence runs of {sweep.name} are at another level: run make")
    return Sweep(
        sweep.name, sweep.title, sweep.label, point.reset_index(drop=True), pd.DataFrame()
    ), runs


def _distributions(sweep: Sweep) -> Distributions:
    """At the sweep's highest level."""
    exact = max(_baselines(sweep.name)["points"], key=lambda point: point["level"])
    level = exact["level"]
    learned = store.read_runs(store.run_folder(sweep.name, DEFAULT, level) / "result.json")[0]
    return Distributions(sweep.title_at(level), learned, exact["inputs"], exact["probabilities"])
