"""Each figure of the built-in channels, with its data. A panel holds one setup of its channel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from capbound import channels
from capbound.core.method import DEFAULT
from capbound.core.writing import DIGITS
from capbound.params.figures import Figures
from capbound.pipeline import store
from capbound.pipeline.points import Setups
from capbound.pipeline.sweeps import SweepTable, every_sweep
from capbound.plots import paper
from capbound.plots.capacity import Distributions, Sweep, capacity_figure, inputs_figure
from capbound.plots.memory import brackets_figure
from capbound.plots.ranges import mass_points_figure
from capbound.plots.training import convergence_figure, divergence_figure, estimators_figure

PANELS = {
    "awgn": ("awgn", "awgn_peak"),
    **{name: (name,) for name in ("optical", "nlpn", channels.REFINED)},
}
OTHER_SERIES = {  # of the paper's figures, by the field of `Sweep` that holds their rows
    "printed": ({"as_printed", "last_batch"}, store.AS_PRINTED, "points of `as_printed`"),
    "no_grid": ({"continuous"}, store.CONTINUOUS, "points with no grid"),
    "authors": ({"authors"}, store.AUTHORS, "authors' means"),
}


class Drawing(NamedTuple):
    draw: partial[Figure]
    setups: dict[str, str | None]  # of each channel in it
    left_out: list[str]

    @classmethod
    def of(cls, panels: Sequence[Setups], figure: Callable[..., Figure], *data: Any) -> "Drawing":
        messages = dict.fromkeys(message for panel in panels for message in panel.left_out)
        return cls(partial(figure, *data), {p.channel: p.setup for p in panels}, [*messages])


def drawings(settings: Figures) -> dict[str, Drawing]:
    """Return how to draw each figure, by the name of its files."""
    tables = {name: SweepTable(name) for name in every_sweep()}
    more = [name for name in tables if name not in (*channels.PAPER, channels.REFINED)]
    shown = [table for name, table in tables.items() if table.rows and name not in more]
    found = {
        file: _capacity([tables[name] for name in names], settings.band)
        for file, names in {**PANELS, "more_channels": more}.items()
    }
    return found | {
        "divergence": Drawing.of([], divergence_figure, pd.read_csv(store.EXAMPLE)),
        "divergence_estimators": _comparison(),
        "memory": _with_memory(),
        "mass_points": _mass_points(),
        "convergence": _convergence([t for t in shown if t.name != channels.REFINED]),
        "inputs": _inputs(shown),
        "paper/fig1": Drawing.of(
            [], paper.figure_1, pd.read_csv(store.EXAMPLE_AS_PRINTED), settings.paper
        ),
        "paper/fig3": _of_paper(paper.figure_3, [tables["awgn"], tables["awgn_peak"]], settings),
        "paper/fig4": _of_paper(paper.figure_4, [tables["optical"]], settings),
        "paper/fig5": _of_paper(paper.figure_5, [tables["nlpn"]], settings),
    }


def _sweep(table: SweepTable) -> Sweep:
    about = table.baselines
    return Sweep(table.name, about["title"], about["label"], table.frame())


def _with_curves(table: SweepTable, setups: Setups) -> Sweep:
    sweep, file = _sweep(table), store.curves_file(table.name)
    if file.exists() and setups.admits((found := store.read_json(file))["setup"], "bound curves"):
        return replace(sweep, curves=pd.DataFrame(found["curves"]))
    return sweep


def _of_paper(
    figure: Callable[..., Figure], tables: list[SweepTable], settings: Figures
) -> Drawing:
    panels, sweeps = [table.setups.copy() for table in tables], []
    for table, setups in zip(tables, panels, strict=True):
        sweeps.append(_with_curves(table, setups))
        for field, (series, file, what) in OTHER_SERIES.items():
            if series & set(settings.paper.series):
                rows: dict[str, Any] = {field: setups.own_rows(store.read_table(file), what)}
                sweeps[-1] = replace(sweeps[-1], **rows)
    return Drawing.of(panels, figure, *sweeps, settings.band, settings.paper)


def _capacity(tables: list[SweepTable], band: int) -> Drawing:
    panels, sweeps = [table.setups.copy() for table in tables], []
    for table, setups in zip(tables, panels, strict=True):
        sweeps.append(_with_curves(table, setups))
        if table.name == "nlpn":
            rows = setups.own_rows(store.read_table(store.CONTINUOUS), "points with no grid")
            sweeps[-1] = replace(sweeps[-1], no_grid=rows)
    return Drawing.of(panels, capacity_figure, sweeps, band)


def _comparison() -> Drawing:
    runs = store.read_table(store.COMPARISON)
    setups = Setups(runs["channel"][0], runs["setup"][0])
    return Drawing.of([setups], estimators_figure, runs)


def _with_memory() -> Drawing:
    table = store.read_table(store.MEMORY)
    setups = dict(table.dropna(subset="setup")[["point", "setup"]].to_numpy())
    return Drawing(partial(brackets_figure, table), setups, [])


def _mass_points() -> Drawing:
    """Draw the mass points of `awgn_peak`, each row with the input law of the run behind it."""
    table = store.read_table(store.CONTINUOUS).query("channel == 'awgn_peak'")
    setups = Setups("awgn_peak", next(iter(table.get("setup", [])), None))
    table, laws = setups.own_rows(table, "points with no grid"), {}
    for index, row in table.iterrows():
        run = store.read_runs(store.point_file("continuous", row["point"]))[0]
        if (run.parameters["channel"], run.parameters.get("snr_db")) != (
            "awgn_peak",
            row["snr_db"],
        ):
            setups.left_out.append(f"{row['point']}, whose run is of another point than its row")
        elif setups.own_runs([run], "input laws"):
            laws[index] = run
    return Drawing.of([setups], mass_points_figure, table.loc[[*laws]], [*laws.values()])


def _convergence(tables: list[SweepTable]) -> Drawing:
    """Each sweep at the level of its shorter runs alone, and those runs."""
    panels, points = [table.setups.copy() for table in tables], []
    for table, setups in zip(tables, panels, strict=True):
        sweep = _sweep(table)
        runs = store.read_table(store.RESULTS / "convergence" / f"{table.name}.csv")
        levels = sweep.table[sweep.axis]
        own = runs["level"].round(DIGITS)
        point = sweep.table[levels.round(DIGITS).isin(own)].reset_index(drop=True)
        if point.empty:
            raise ValueError(f"the convergence runs of {sweep.name} are at another level: run make")
        points.append((replace(sweep, table=point), setups.own_rows(runs, "shorter runs")))
    return Drawing.of(panels, convergence_figure, points)


def _inputs(tables: list[SweepTable]) -> Drawing:
    """Draw the learned input distributions, at each sweep's highest level."""
    panels = []
    for table in tables:
        exact = table.rows[-1]
        runs = store.read_runs(store.run_file(table.name, DEFAULT, exact["level"]))
        for learned in table.setups.own_runs(runs, f"runs of {DEFAULT}")[:1]:
            title = _sweep(table).title_at(exact["level"])
            panels.append(Distributions(title, learned, exact["inputs"], exact["probabilities"]))
    return Drawing.of([table.setups for table in tables], inputs_figure, panels)
