"""Capacity against SNR. The estimates coincide there, so a panel of errors sets them apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from capbound.core.result import Result
from capbound.methods import METHODS
from capbound.plots import style
from capbound.plots.style import (
    CONTINUOUS,
    CONTINUOUS_LOWER,
    EXACT,
    LITERATURE,
    LOWER,
    MIXTURE,
    NDT,
    WARNING,
    styled,
)

UNDER = {"c": "0.8", "lw": 4.5, "zorder": 1}  # for a curve that the capacity would cover
CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "capacity": (r"$\frac{1}{2}\ln(1 + \mathrm{SNR})$", UNDER),
    "mckellips_upper": ("McKellips, upper", {"ls": "--"}),
    "thangaraj_upper": ("Thangaraj et al., upper", UNDER | {"lw": 3}),
    "rassouli_clerckx_upper": ("Rassouli–Clerckx, upper", {"ls": "-.", "c": "0.35"}),
    "shannon_lower": ("Shannon, lower", {"ls": ":"}),
    "lmw_gaussian_upper": ("Lapidoth et al., Gaussian upper", {"ls": "--"}),
    "lmw_dual_upper": ("Lapidoth et al., dual upper", {"ls": "-."}),
    "lmw_lower": ("Lapidoth et al., lower", {"ls": ":"}),
    "linear_upper": (r"$\ln(1 + \mathrm{SNR})$, upper", {"ls": "--"}),
    "gaussian_input_lower": ("Gaussian input, lower", UNDER),
}
ROLES = {
    "upper": "upper estimate",
    "lower": "achievable rate",
    "independent": "independent inputs",
    "exact_upper": "exact bound",
}
STYLES = {  # a colour and a marker. A method that is not here takes the next of Matplotlib's.
    "ndt_upper": (NDT, "s"),
    "ndt_exact_upper": (NDT, "D"),
    **{f"{name}_upper": (MIXTURE, "v") for name in ("mixture", "memory")},
    **{f"{name}_lower": (LOWER, "^") for name in ("mixture", "memory")},
    "continuous_upper": (CONTINUOUS, "<"),
    "continuous_lower": (CONTINUOUS_LOWER, ">"),
    "continuous_exact_upper": (CONTINUOUS, "o"),
    "mixture_exact_upper": (MIXTURE, "o"),
    "memory_independent": (LITERATURE, "_"),
}


def series(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """How to draw each column of the table that holds a method's estimate or exact bound."""
    found = {}
    for (role, label), (index, name) in product(ROLES.items(), enumerate(METHODS)):
        if (column := f"{name}_{role}") in table and table[column].notna().any():
            colour, marker = STYLES.get(column, (f"C{index + 1}", "P" if role == "upper" else "X"))
            hollow = {"mfc": "none", "mew": 0.7, "ms": 4.2} if role == "exact_upper" else {}
            variant = table.get(f"{name}_variant")
            who = (
                name
                if variant is None or variant.isna().all()
                else f"{name} ({variant.dropna().iloc[0]})"
            )
            found[column] = {"label": f"{who}, {label}", "c": colour, "marker": marker, **hollow}
    return found


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    title: str
    label: str  # of the axis
    table: pd.DataFrame
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    printed: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows of as_printed.csv
    no_grid: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows of continuous.csv
    authors: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows of data/authors.csv

    @property
    def axis(self) -> str:
        return str(self.table.columns[0])

    def title_at(self, level: float) -> str:
        unit = "dBm" if self.axis == "power_dbm" else "dB"
        return f"{self.title}, {level:g} {unit}".replace(" -", " −")


@styled
def capacity_figure(sweeps: Sequence[Sweep], band: int) -> Figure:
    """A column per sweep. `band` is the half-width, in standard deviations over seeds."""
    figure = Figure(figsize=(6.4 if len(sweeps) == 1 else 4.3 * len(sweeps), 7.2))
    grid = figure.subplots(2, len(sweeps), sharex="col", squeeze=False, height_ratios=[6, 5])
    for sweep, (top, bottom) in zip(sweeps, grid.T, strict=True):
        top.set(title=sweep.title, ylabel="Rate (nats per use)")
        bottom.set(xlabel=sweep.label, ylabel="Error against capacity (nats)")
        if len(sweep.table):
            _draw_sweep(top, bottom, sweep, band)
    # The panels of errors hold what the columns have in common; each top panel adds its own curves.
    style.shared_legend(figure, grid[1], max(len(sweeps), 2))
    return figure


def _draw_sweep(top: Axes, bottom: Axes, sweep: Sweep, band: int) -> None:
    table, x = sweep.table, sweep.table[sweep.axis]
    curves, own = sweep.curves, []
    others = curves.columns.difference([*CURVES, "snr_db", sweep.axis], sort=False)
    plain = {
        c: (c.replace("_", " "), {"ls": ls}) for c, ls in zip(others, cycle(["--", ":", "-."]))
    }
    for column, (label, look) in (CURVES | plain).items():
        if column in curves:
            grey: dict[str, Any] = {"c": LITERATURE, "label": label}
            own += top.plot(curves[sweep.axis], curves[column], **grey | look)
    if sweep.name == "awgn_peak":
        own += top.plot(x, table["capacity"], c=EXACT, label="Optimised discrete input, lower")
    grid = "the grid before refining" if sweep.name.endswith("_refined") else "the input grid"
    for axes, origin in ((top, 0 * x), (bottom, table["capacity"])):
        axes.plot(x, table["capacity"] - origin, c=EXACT, label="Capacity (Blahut–Arimoto)")
        on_grid = table["ba_upper"] - origin
        axes.plot(x, on_grid, c=EXACT, ls=(0, (5, 2)), lw=0.8, label=f"Capacity of {grid}")
    looks = series(table)
    _draw_estimates(top, x, table, 0, band, dict(list(looks.items())[:1]))
    step = min(0.7 * x.diff().min() / (len(looks) or 1), np.ptp(x) / 70) if len(x) > 1 else 0.1
    _draw_estimates(bottom, x, table, table["capacity"], band, looks, step)
    _mark_warnings(bottom, x, table)
    if len(sweep.no_grid):
        _draw_without_grid(top, bottom, sweep, band, step)
    _zoom(bottom, x, table)
    if own:
        top.legend(handles=own, loc="upper left")
    if sweep.axis == "power_dbm":
        snr_on_top(top, table).set_xlabel(r"SNR $= P/\sigma^2$ (dB)")


def _draw_without_grid(top: Axes, bottom: Axes, sweep: Sweep, band: int, step: float) -> None:
    """Draw the points of the method `continuous`, whose levels may go beyond the sweep's."""
    x, capacity = sweep.no_grid[sweep.axis], sweep.no_grid["capacity"]
    table = sweep.no_grid.add_prefix("continuous_")
    looks = series(table)
    for axes, origin in ((top, 0 * x), (bottom, capacity)):
        axes.plot(x, capacity - origin, c=EXACT)
    _draw_estimates(top, x, table, 0, band, dict(list(looks.items())[:1]))
    _draw_estimates(bottom, x, table, capacity, band, looks, step)


def snr_on_top(axes: Axes, table: pd.DataFrame) -> Any:
    """Give a sweep over the power a second axis, of the SNR."""
    shift = float(table["snr_db"].iloc[0] - table["power_dbm"].iloc[0])
    return axes.secondary_xaxis("top", functions=(partial(np.add, shift), partial(np.add, -shift)))


def _draw_estimates(
    axes: Axes,
    levels: Any,
    table: pd.DataFrame,
    origin: Any,
    band: int,
    looks: dict[str, dict[str, Any]],
    step: float = 0,
) -> None:
    """The columns in `looks`, less the origin, and `step` apart round each level."""
    for index, (column, look) in enumerate(looks.items()):
        x, y = levels + step * (index - (len(looks) - 1) / 2), table[column] - origin
        errors = 2 * table[f"{column}_se"] if f"{column}_se" in table else None
        axes.errorbar(x, y, errors, linestyle="none", elinewidth=0.6, **look)
        if f"{column}_std" in table and table[f"{column}_std"].notna().all():
            half = band * table[f"{column}_std"]
            axes.fill_between(x, y - half, y + half, color=look["c"], alpha=0.2, linewidth=0)


def _mark_warnings(axes: Axes, x: Any, table: pd.DataFrame) -> None:
    """A stripe behind each level at which a method warns."""
    cells = table.filter(like="_warnings")
    if codes := {code for cell in cells.to_numpy().flat if pd.notna(cell) for code in cell.split()}:
        look: dict[str, Any] = {"colors": WARNING, "alpha": 0.25, "lw": 9, "zorder": 0.9}
        label, warned = "Warning: " + ", ".join(sorted(codes)), x[cells.notna().any(axis=1)]
        axes.vlines(warned, 0, 1, transform=axes.get_xaxis_transform(), label=label, **look)


def _zoom(axes: Axes, x: Any, table: pd.DataFrame) -> None:
    """Keep the estimates readable: an exact bound far above them is written at the panel's top."""
    errors = table.filter(regex="_(upper|lower)$").sub(table["capacity"], axis=0)
    exact = errors.filter(like="exact_upper")
    near = errors.filter(["ba_lower", "ba_upper", *METHODS.columns()])
    low, high = near.min().min(), near.max().max()
    ceiling = high + (high - low) + 0.05
    if not (exact > ceiling).any().any():
        return
    ceiling = max(high + (high - low) / 2, exact[exact <= ceiling].max().max() * 1.2)
    axes.set_ylim(low - (ceiling - low) / 12, ceiling)
    styles = series(table)
    for row, column in enumerate(exact):
        for level, error in zip(x, exact[column], strict=True):
            if error > ceiling:
                text, at, below = f"↑{error:.2f}", (level, ceiling), (0, -8 - 8 * row)
                label = axes.annotate(text, at, below, textcoords="offset points", ha="center")
                label.set(size=7.5, color=styles[str(column)]["c"])


# ---- The learned input distribution beside Blahut–Arimoto's

AREA = 2500  # of a marker with probability 1, in square points


class Distributions(NamedTuple):
    title: str
    learned: Result
    exact_inputs: ArrayLike
    exact_probabilities: ArrayLike


@styled
def inputs_figure(panels: Sequence[Distributions]) -> Figure:
    """Scalar inputs in the top row, and constellations below."""
    figure = Figure(figsize=(9.5, 7.4))
    rows = [[p for p in panels if p.learned.inputs.ndim == dimensions] for dimensions in (1, 2)]
    parts = figure.subfigures(2, squeeze=False, height_ratios=[1, 1.7])[:, 0]
    for part, row in zip(parts, rows, strict=True):
        for index, panel in enumerate(row):
            axes = part.add_subplot(1, len(row), index + 1, title=panel.title)
            _compare(axes, panel)
            if index == 0:
                part.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _compare(axes: Axes, panel: Distributions) -> None:
    x, p = panel.learned.inputs, np.asarray(panel.learned.probabilities)
    grid, exact = np.asarray(panel.exact_inputs), np.asarray(panel.exact_probabilities)
    label = "Blahut–Arimoto, on the unrefined grid"
    if x.ndim == 1:
        axes.bar(x, p, 0.6 * np.diff(np.sort(x)).min(), color=MIXTURE, label="mixture")
        axes.plot(grid, exact, "o", c=EXACT, mfc="none", label=label)
        axes.set(xlabel="Input $x$", ylabel="Probability")
        return
    axes.scatter(x[:, 0], x[:, 1], AREA * p, MIXTURE, lw=0, label="mixture (area: probability)")
    axes.scatter(grid[:, 0], grid[:, 1], AREA * exact, "none", ec=EXACT, lw=0.6, label=label)
    axes.set(xlabel=r"Re $x/\sqrt{P}$", ylabel=r"Im $x/\sqrt{P}$", aspect="equal")
