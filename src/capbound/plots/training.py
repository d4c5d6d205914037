"""How well the networks learn: the divergence example, convergence, and other estimators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from capbound.methods import METHODS
from capbound.plots.capacity import Sweep, series
from capbound.plots.style import EXACT, LITERATURE, MIXTURE, NDT, shared_legend, styled


@styled
def divergence_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(5.6, 4.6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.5, 1])
    groups = ((True, "o", MIXTURE, "trained inputs"), (False, "^", NDT, "unseen inputs"))
    for axes, origin in ((top, 0), (bottom, table["true"])):
        axes.plot(table["x"], table["true"] - origin, c=EXACT, label="True divergence")
        for trained, marker, colour, label in groups:
            rows = table["trained"] == trained
            y = (table["estimate"] - origin)[rows]
            axes.plot(table["x"][rows], y, marker, c=colour, label=f"Estimate, {label}")
    top.set(
        ylabel=r"$D(f_{Y|X=x} \Vert q_Y)$ (nats)", title="One critic for all inputs (fast variant)"
    )
    bottom.set(xlabel="Input $x$", ylabel="Error (nats)")
    top.legend()
    return figure


@styled
def convergence_figure(points: Sequence[tuple[Sweep, pd.DataFrame]]) -> Figure:
    """A column for each sweep's last point: shorter runs, then the sweep's own at a share of 1."""
    figure = Figure(figsize=(2.9 * max(len(points), 2), 5.2))
    grid = figure.subplots(2, max(len(points), 1), sharex=True, squeeze=False)
    for (sweep, shorter), (top, bottom) in zip(points, grid.T, strict=False):
        last, styles = sweep.table.iloc[-1], series(sweep.table)
        for axes, origin in ((top, 0.0), (bottom, last["ba_upper"])):
            axes.axhline(last["ba_upper"] - origin, c=EXACT, lw=0.8, label="Capacity of the grid")
            for column in filter(styles.__contains__, METHODS.columns()):
                method, side = column.rsplit("_", 1)
                runs = shorter[shorter["method"] == method]
                values = np.append(runs[side], last[column]) - origin
                errors = 2 * np.append(runs[f"{side}_se"], last[f"{column}_se"])
                shares = np.append(runs["share"], 1)
                axes.errorbar(shares, values, errors, elinewidth=0.6, **styles[column])
        top.set(title=sweep.title_at(last[sweep.axis]), xscale="log")
        bottom.set_xticks([1 / 32, 1 / 8, 1 / 2, 1], ["1/32", "1/8", "1/2", "1"])
        bottom.set_yscale("symlog", linthresh=0.01)
        bottom.set_xlabel("Share of the steps and samples")
        bottom.yaxis.set_major_formatter("{x:g}")
        bottom.minorticks_off()
    grid[0, 0].set_ylabel("Held-out estimate (nats)")
    grid[1, 0].set_ylabel("Error (nats; linear within ±0.01)")
    shared_legend(figure, grid[0], 4)
    return figure


@styled
def estimators_figure(runs: pd.DataFrame) -> Figure:
    """Algorithm 1 with each divergence estimator: a panel a transformer, and a mark a seed."""
    figure, first = Figure(figsize=(7.4, 3.9)), runs.iloc[0]
    names, panels = list(runs["estimator"].unique()), figure.subplots(1, 2, sharey=True)
    looks = {
        "last_batch": (-0.22, "Last training batch", {"marker": "v", "c": LITERATURE}),
        "upper": (0, "Estimate on fresh samples", {"marker": "s", "c": NDT}),
        "exact_grid_upper": (0.22, "Exact bound of the learned $q$", {"marker": "D", "c": EXACT}),
    }
    titles = {"channel": "Transformer through the channel", "direct": "Direct transformer"}
    for axes, (transformer, title) in zip(panels, titles.items(), strict=True):
        own = runs[runs["transformer"] == transformer]
        axes.axhline(0, c=EXACT, lw=0.8)
        for column, (shift, label, look) in looks.items():
            x, error = own["estimator"].map(names.index) + shift, own[column] - own["capacity"]
            axes.plot(x, error, ls="none", mfc="none", label=label, **look)
        lost = own["upper"].isna().groupby(own["estimator"]).sum()
        ticks = [f"{n.upper()}\n{lost[n]} diverged" if lost[n] else n.upper() for n in names]
        axes.set_xticks(range(len(names)), ticks)
        axes.set_title(title)
    if (runs["upper"] - runs["capacity"]).abs().max() > 2:  # a collapse would flatten all the rest
        panels[0].set_yscale("symlog", linthresh=1, linscale=4)
        panels[0].set_yticks([-100, -10, -1, -0.5, 0, 0.25, 0.5, 1])
        panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("Error against the grid's capacity (nats)")
    figure.suptitle(
        f"{first['channel']} at {first['snr_db']:g} dB, batch {first['batch']}", size=10.5
    )
    shared_legend(figure, panels, 3)
    return figure
