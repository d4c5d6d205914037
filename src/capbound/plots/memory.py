"""Channels with memory: brackets beside the known values, and one result's input process."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capbound.core.result import Result
from capbound.plots import style
from capbound.plots.style import LITERATURE, LOWER, MIXTURE, WARNING, styled

ERROR_RANGE = (-0.03, 0.075)


@styled
def brackets_figure(table: pd.DataFrame) -> Figure:
    """A row for each point. The right panel is the left one, seen from the known value."""
    titles = {False: "Without feedback", True: "With feedback"}
    groups = [(title, table[table["feedback"] == flag]) for flag, title in titles.items()]
    figure = Figure(figsize=(9, 2.6 + 0.3 * len(table)))
    heights = [len(rows) + 1 for _, rows in groups]
    grid = figure.subplots(2, 2, sharex="col", sharey="row", height_ratios=heights)
    for (title, rows), (left, right) in zip(groups, grid, strict=True):
        for axes, origin in ((left, 0), (right, rows["capacity_low"])):
            _draw_brackets(axes, rows, origin)
        left.set_title(title, loc="left")
        names = _names(rows)
        left.set_yticks(range(len(rows)), names, parse_math=False)
        left.set_ylim(len(rows) - 0.4, -0.6)
    grid[1, 0].set(xlabel="Rate (nats per use)", xlim=0)
    grid[1, 1].set(xlabel="Above the lower end of what is known (nats)", xlim=ERROR_RANGE)
    style.shared_legend(figure, grid[:, 0], 5)
    return figure


def _draw_brackets(axes: Axes, rows: pd.DataFrame, origin: "pd.Series[float] | int") -> None:
    place = np.arange(len(rows))
    low, high = (rows[end] - origin for end in ("capacity_low", "capacity_high"))
    axes.barh(place, high - low, 0.7, low, color="0.85", ec="black", lw=0.7, label="Known capacity")
    series = (
        ("independent", "|", LITERATURE, "Independent inputs"),
        ("lower", ">", LOWER, "Achievable rate"),
        ("upper", "<", MIXTURE, "Upper estimate"),
    )
    for column, marker, colour, label in series:
        x, errors = rows[column] - origin, 2 * rows[f"{column}_se"]
        axes.errorbar(x, place, None, errors, marker, c=colour, ms=6, elinewidth=0.6, label=label)
    if (warned := rows["warnings"].notna().to_numpy()).any():
        x = (rows["upper"] - origin)[warned]
        axes.plot(x, place[warned], "o", ms=12, mfc="none", c=WARNING, label="Warning")
    axes.use_sticky_edges = False


def _names(rows: pd.DataFrame) -> list[str]:
    """Each row's channel and SNR; and its own name too, where those do not tell it apart."""
    levels = ("" if pd.isna(x) else f", {x:g} dB".replace("-", "−") for x in rows["snr_db"])
    names = [title + level for title, level in zip(rows["title"], levels, strict=True)]
    pairs = zip(names, rows["point"], strict=True)
    return [f"{name} ({point})" if names.count(name) > 1 else name for name, point in pairs]


@styled
def process_figure(result: Result) -> Figure:
    assert result.process is not None
    figure = Figure(figsize=(6.4, 5))
    top, bottom = figure.subplots(2)
    bars = [
        ("Independent inputs", result.independent, result.independent_se, LITERATURE),
        ("Learned process, achievable", result.lower, result.lower_se, LOWER),
        ("Upper estimate", result.upper, result.upper_se, MIXTURE),
    ]
    style.draw_rates(top, bars, result.unit, result.warnings)
    example = result.inputs[result.process["example"]]
    bottom.plot(example, drawstyle="steps-mid")
    title = "A draw from the learned process"
    bottom.set(xlabel="Use of the channel", ylabel="Input $x$", title=title)
    return figure
