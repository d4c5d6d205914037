"""How well the networks learn: the divergence example, and the training histories."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from capbound.plots.capacity import Sweep
from capbound.plots.style import EXACT, MIXTURE, NDT, styled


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
    top.set(ylabel=r"$D(f_{Y|X=x} \Vert q_Y)$ (nats)", title="One critic for all inputs")
    bottom.set(xlabel="Input $x$", ylabel="Error (nats)")
    top.legend()
    return figure


@styled
def convergence_figure(points: Sequence[tuple[Sweep, Mapping[str, pd.DataFrame]]]) -> Figure:
    """A column for each sweep's last point, and a line for each seed."""
    figure = Figure(figsize=(2.9 * max(len(points), 2), 4.8))
    grid = figure.subplots(2, max(len(points), 1), squeeze=False)
    for (sweep, histories), (top, bottom) in zip(points, grid.T, strict=False):
        last = sweep.table.iloc[-1]
        for axes, method, colour in ((top, "ndt", NDT), (bottom, "mixture", MIXTURE)):
            for index, (_, run) in enumerate(histories[method].groupby("seed")):
                axes.plot(
                    run["step"],
                    run["estimate"],
                    c=colour,
                    label=None if index else "Noisy training batch",
                )
        top.axhline(last["ndt_upper"], c=NDT, ls=":", label="Held-out estimate")
        top.axhline(last["ba_upper"], c=EXACT, lw=0.8, label="Capacity of the grid")
        top.set(title=sweep.title_at(last[sweep.axis]), xlabel="Step of Algorithm 1")
        bottom.set(xlabel="Step of the critic")
    grid[0, 0].set_ylabel("ndt: dual estimate (nats)")
    grid[1, 0].set_ylabel("mixture: rate of a\nuniform input (nats)")
    if points:
        grid[0, 0].legend()
    return figure
