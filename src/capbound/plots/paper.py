"""The paper's Figs. 1, 3, 4 and 5, one journal column wide.

Every curve has its own dashes or marker, so that they read in greyscale.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from capbound.bounds.gaussian import VALID_UP_TO
from capbound.core.record import per_nat
from capbound.params.figures import PaperFigures
from capbound.plots.capacity import Sweep, snr_on_top
from capbound.plots.style import CONTINUOUS, LOWER, MIXTURE, NDT, styled_for_print

GRID_LOSS = 0.02  # nats: a grid that loses more is a visible limit at this size
RATE = "Rate ({} per channel use)"
DASHED: dict[str, Any] = {"ls": (0, (4, 1.5)), "c": "0.4"}
DOTTED = (0, (1, 1))
AT_ONE_GAMMA = "but gamma=linear", "at one γ"  # as a result has it, and in words
# Each has a label, the markers of two channels, and a look.
SERIES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ndt": ("Estimate, {}", "x+", {"c": MIXTURE, "ms": 4}),
    "mixture": ("Estimate, from a classifier", "12", {"c": LOWER, "ms": 5}),
    "continuous": ("Estimate, with no grid", "<>", {"c": CONTINUOUS, "ms": 4, "mfc": "none"}),
    "as_printed": ("Estimate, {}", "Ds", {"c": NDT, "lw": 0.8, "ms": 3}),
    "last_batch": ("Last batch, {}", "v^", {"c": NDT, "ms": 3.5, "mfc": "none", "mew": 0.6}),
    "authors": ("Häger and Agrell's mean", "*.", {"c": "black", "ms": 3.5, "mew": 0}),
}


@dataclass(frozen=True, eq=False)
class Panel:
    """Axes that take rates in nats, and draw them in the figure's unit."""

    axes: Axes
    settings: PaperFigures

    @classmethod
    def new(cls, settings: PaperFigures, aspect: float, xlabel: str, quantity: str) -> "Panel":
        figure = Figure(figsize=(settings.width, aspect * settings.width))
        return cls(
            figure.add_subplot(xlabel=xlabel, ylabel=quantity.format(settings.unit)), settings
        )

    def in_unit(self, nats: Any) -> Any:
        return nats * per_nat(self.settings.unit)

    def plot(self, x: Any, nats: Any, label: str, **look: Any) -> None:
        if len(x):
            look.setdefault("c", "black")
            self.axes.plot(x, self.in_unit(nats), label=label, **look)

    def curve(self, sweep: Sweep, column: str, label: str, **look: Any) -> None:
        if column in sweep.curves:
            self.plot(sweep.curves[sweep.axis], sweep.curves[column], label, **look)

    def estimates(self, sweep: Sweep, band: int, is_second: bool = False) -> None:
        """Draw the chosen series, or the sweep's own where no printed point is of this channel.

        With several seeds, each has a band of `band` standard deviations.
        """
        no_grid, levels = sweep.no_grid, sweep.table[sweep.axis]
        if len(no_grid):  # whose levels go far beyond the paper's
            no_grid = no_grid[no_grid[sweep.axis].between(levels.min(), levels.max())]
        sources = {
            "ndt": (sweep.table, "ndt_upper", "ndt_variant"),
            "mixture": (sweep.table, "mixture_upper", None),
            "continuous": (no_grid, "upper", None),
            "as_printed": (sweep.printed, "upper", "variant"),
            "last_batch": (sweep.printed, "last_batch", "variant"),
            "authors": (sweep.authors, "mean_estimate", None),
        }
        series = [*self.settings.series]
        if sweep.printed.empty and {"as_printed", "last_batch"} & {*series} and "ndt" not in series:
            series.append("ndt")  # as after a change of the channel's setup
        for name in series:
            (table, column, variant), (label, markers, look) = sources[name], SERIES[name]
            if column not in table or (table := table.dropna(subset=column)).empty:
                continue
            x, y = table[sweep.axis], table[column]
            ran = variant and "; ".join(table[variant].unique()).replace(*AT_ONE_GAMMA)
            is_whole = len(x) > 1 and set(levels) <= set(x)  # a chord across a gap would mislead
            line = {"ls": "-" if name == "as_printed" and is_whole else "none"}
            self.plot(x, y, label.format(ran), marker=markers[is_second], **line | look)
            if (spread := table.get(f"{column}_std")) is not None:
                self.band(x, y - band * spread, y + band * spread, look["c"], is_whole)

    def band(self, x: Any, low: pd.Series, high: pd.Series, colour: str, is_whole: bool) -> None:
        """Shade the spread over seeds.

        Where only some levels have several seeds, those get a bar.
        """
        ends, is_known = (self.in_unit(low), self.in_unit(high)), low.notna()
        if is_whole and is_known.all():
            self.axes.fill_between(x, *ends, color=colour, alpha=0.25, linewidth=0)
        elif is_known.any():
            bottom, top = (end[is_known] for end in ends)
            self.axes.vlines(x[is_known], bottom, top, color=colour, linewidth=0.8)

    def show_at_least(self, low: float, high: float) -> None:
        """The paper's range of rates, in nats; or more, where the sweeps have been extended."""
        bottom, top = self.axes.dataLim.intervaly  # with no data, +∞ and −∞
        self.axes.set_ylim(
            min(self.in_unit(low), 0.97 * bottom), max(self.in_unit(high), 1.03 * top)
        )

    def legend(self, lines: Sequence[Line2D], place: Any, title: str | None) -> Legend:
        legend = self.axes.legend(handles=lines, loc=place, title=title, alignment="left")
        legend.get_frame().set_linewidth(0.5)
        return legend

    def finish(
        self, place: Any = "upper left", lines: list[Line2D] | None = None, title: str | None = None
    ) -> Figure:
        """Return the figure with a legend of these lines, or else of all."""
        if lines := [*self.axes.lines] if lines is None else lines:
            self.legend(lines, place, title)
        assert isinstance(self.axes.figure, Figure)
        return self.axes.figure


@styled_for_print
def figure_1(example: pd.DataFrame, settings: PaperFigures) -> Figure:
    """Draw the paper's Fig. 1: one critic's estimates, at its training inputs and between them."""
    panel = Panel.new(settings, 0.62, "Channel input $x$", "Divergence ({})")
    panel.plot(example["x"], example["true"], "True divergence")
    for is_trained, inputs, look in (
        (True, "training", {"marker": "o", "c": MIXTURE, "mfc": "none"}),
        (False, "unseen", {"marker": "^", "c": "#CC0000"}),
    ):
        rows = example[example["trained"] == is_trained]
        label = f"Estimate as printed, {inputs} inputs"
        panel.plot(rows["x"], rows["estimate"], label, ls="none", ms=4.2, **look)
    panel.show_at_least(0.2, 0.9)
    return panel.finish("upper right")


@styled_for_print
def figure_3(mean: Sweep, peak: Sweep, band: int, settings: PaperFigures) -> Figure:
    """AWGN under both constraints, with a legend for each."""
    panel, table = Panel.new(settings, 0.92, "SNR (dB)", RATE), peak.table
    panel.curve(mean, "capacity", f"Capacity, ½ {_log(settings)}(1 + SNR)")
    panel.estimates(mean, band)
    of_mean = [*panel.axes.lines]
    if "rassouli_clerckx_upper" in (curves := peak.curves):
        x, bound = curves["snr_db"], curves["rassouli_clerckx_upper"]
        is_theirs = x <= 20 * math.log10(VALID_UP_TO)
        is_his = x >= x[is_theirs].max() if is_theirs.any() else ~is_theirs
        panel.plot(x[is_theirs], bound[is_theirs], "Rassouli–Clerckx upper bound", **DASHED)
        if not is_theirs.all():
            his = curves["mckellips_upper"][is_his]
            panel.plot(x[is_his], his, "McKellips upper bound", ls="-.", c="0.4")
    panel.plot(table["snr_db"], table["capacity"], "Discrete-input lower bound", ls=DOTTED)
    panel.estimates(peak, band, is_second=True)
    panel.show_at_least(0.0, 1.4)
    if of_peak := panel.axes.lines[len(of_mean) :]:
        panel.axes.add_artist(panel.legend(of_peak, "lower right", "Peak amplitude"))
    return panel.finish(lines=of_mean, title="Mean power")


@styled_for_print
def figure_4(optical: Sweep, band: int, settings: PaperFigures) -> Figure:
    """Draw the paper's Fig. 4, of the optical intensity channel."""
    panel, table = Panel.new(settings, 0.92, r"$A/\sigma$ (dB)", RATE), optical.table
    panel.curve(optical, "lmw_gaussian_upper", "Lapidoth et al., Gaussian upper bound", **DASHED)
    panel.curve(optical, "lmw_dual_upper", "Lapidoth et al., dual upper bound", ls="-.")
    panel.curve(optical, "lmw_lower", "Lapidoth et al., lower bound")
    circles = {"ls": "none", "marker": "o", "ms": 5.2, "mfc": "none", "mew": 0.6}
    panel.plot(table["snr_db"], table["capacity"], "Blahut–Arimoto", **circles)
    panel.estimates(optical, band)
    panel.show_at_least(0, 2.5)
    panel.axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 10]))
    peaks = re.findall(r"peak=(\S+)", " ".join(table["setup"].dropna()))
    return panel.finish(title=f"α = P/A = {1 / float(peaks[0]):.3g}" if peaks else None)


@styled_for_print
def figure_5(fibre: Sweep, band: int, settings: PaperFigures) -> Figure:
    """Nonlinear phase noise. Where the grid of inputs holds the estimate down, it says so."""
    panel, table = Panel.new(settings, 0.92, "Power $P$ (dBm)", RATE), fibre.table
    if table.empty:
        return panel.finish()
    panel.curve(fibre, "linear_upper", f"Upper bound, {_log(settings)}(1 + SNR)", **DASHED)
    panel.curve(fibre, "gaussian_input_lower", "Lower bound, Gaussian input")
    counts = table["ndt_inputs"].dropna()
    points = f"{counts.max():.0f}-point " if len(counts) else ""
    grid = f"Capacity of the {points}input grid"
    panel.plot(table["power_dbm"], table["ba_upper"], grid, ls=DOTTED)
    panel.estimates(fibre, band)
    snr_on_top(panel.axes, table).set_xlabel("SNR (dB)")
    if settings.series != ["continuous"]:
        _mark_grid_limit(panel.axes, table)
    return panel.finish()


def _mark_grid_limit(axes: Axes, table: pd.DataFrame) -> None:
    power, is_limited = table["power_dbm"], table["capacity"] - table["ba_upper"] > GRID_LOSS
    if not is_limited.any():
        return
    left, right = axes.get_xlim()
    first, before = power[is_limited].min(), power[~is_limited].max()
    start = (before + first) / 2 if before < first else left
    axes.axvspan(start, right, color="0.9", zorder=0, linewidth=0)
    text = "Limited by\nthe grid: the\nestimate is\nno upper\nbound here"
    where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "size": 7.5}
    axes.text((start + right) / 2, 0.05, text, **where)
    axes.set_xlim(left, right)


def _log(settings: PaperFigures) -> str:
    return "ln" if settings.unit == "nats" else "log"
