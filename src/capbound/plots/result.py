"""One result: the input distribution, and each input's divergence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capbound.core.arrays import Floats
from capbound.core.dual import lagrangian
from capbound.core.result import Result, input_names
from capbound.plots.memory import process_figure
from capbound.plots.ranges import law_figure
from capbound.plots.style import (
    EXACT,
    LITERATURE,
    LOWER,
    MIXTURE,
    NDT,
    draw_rates,
    sides_text,
    styled,
    title_warnings,
)
from capbound.recordings.rates.result import Rate

MAX_TICKS = 40
MAX_AREA, PLANE_AREA = 500, 35_000  # square points: of one marker, and of all if they were equal


@styled
def result_figure(result: Result) -> Figure:
    """Draw a result's input distribution and divergences.

    At the optimum, the inputs in use share the highest one.
    """
    if result.process is not None:
        return process_figure(result)
    if result.law is not None:
        return law_figure(result)
    if result.inputs.shape[1:] == (2,) and result.inputs.dtype.kind in "iuf":
        return constellation_figure(result)
    figure = Figure(figsize=(6.4, 5.4))
    top, bottom = figure.subplots(2, sharex=True)
    x, unit = result.inputs, result.unit
    on_a_line = x.ndim == 1 and x.dtype.kind in "iuf"
    if not (on_a_line and np.diff(np.sort(x)).min() > np.ptp(x) / (10 * len(x))):
        x, every = np.arange(len(x)), len(x) // MAX_TICKS + 1  # labels, vectors or uneven doses
        names = [name[:24] for name in input_names(result.inputs)[::every]]
        bottom.set_xticks(x[::every], names, rotation=60, ha="right", size=8, parse_math=False)
    if result.probabilities is None:
        text = "This profile has no input distribution"
        top.text(0.5, 0.5, text, ha="center", transform=top.transAxes)
    else:
        top.bar(x, result.probabilities, 0.7 * np.diff(np.sort(x)).min(), color=MIXTURE)
    top.set_ylabel("Probability")

    values = lagrangian(result.divergences, result.excess_costs, result.gamma)
    bottom.plot(x, values, "o", c=MIXTURE)
    if result.upper is not None:
        label = f"Upper estimate, {result.upper:.3f} {unit}"
        bottom.axhline(result.upper, c=MIXTURE, ls="--", label=label)
    if result.lower is not None:
        bottom.axhline(result.lower, c=LOWER, label=f"Achievable rate, {result.lower:.3f} {unit}")
    bottom.set(xlabel="Input $x$", ylabel=_divergence_label(result))
    if len(bottom.lines) > 1:
        bottom.legend()
    title_warnings(top, result.warnings)
    return figure


def constellation_figure(result: Result) -> Figure:
    """Inputs in the plane. A point's area is its probability, and its colour its divergence."""
    figure, (first, second), p = Figure(figsize=(6.2, 5.4)), result.inputs.T, result.probabilities
    axes = figure.add_subplot(xlabel="Re $x$, or $x_1$", ylabel="Im $x$, or $x_2$")
    largest = min(MAX_AREA, PLANE_AREA / len(first))
    areas = largest / 3 if p is None else largest * p / p.max()
    values = lagrangian(result.divergences, result.excess_costs, result.gamma)
    points = axes.scatter(first, second, areas, values, edgecolors="black", linewidths=0.4)
    axes.plot(first, second, ".", c="0.6", ms=2, zorder=0.9)  # the unused inputs too
    figure.colorbar(points, label=_divergence_label(result))
    spans = np.ptp(result.inputs, axis=0)
    if spans.max() < 10 * spans.min():  # or the columns are in different units
        axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    scale = "" if p is None else f"\nArea: probability, up to {p.max():.3g}"
    figure.suptitle(f"{sides_text(result).capitalize()}{scale}", size=10)
    title_warnings(axes, result.warnings)
    return figure


def _divergence_label(result: Result) -> str:
    penalty = r" - \gamma\,(c(x) - P)" if result.gamma else ""
    return rf"$D(f_x \Vert q){penalty}$ ({result.unit})"


# ---- A rate: the constellation before and after the receiver, and what each receiver achieves

PANELS = {"before": "Aligned, with one gain", "after": "After the receiver's filter"}


@styled
def rate_figure(found: Rate) -> Figure:
    figure = Figure(figsize=(6.8, 6))
    grid = figure.subplot_mosaic("ab;cc", height_ratios=[1.7, 1])
    sent = np.array(found.constellation["sent"])
    for key, (name, title) in zip("ab", PANELS.items(), strict=True):
        _draw_points(grid[key], np.array(found.constellation[name]), sent)
        grid[key].set_title(title)
    bars = [
        ("Gaussian metric", found.gaussian, None, LITERATURE),
        ("Memoryless", found.memoryless, None, MIXTURE),
        ("Bit-wise (GMI)", found.gmi, None, NDT),
        ("With memory", found.rate, found.rate_se, LOWER),
        ("Input's entropy", found.entropy, None, "0.85"),
    ]
    draw_rates(grid["c"], bars, found.unit, found.warnings)
    return figure


def _draw_points(axes: Axes, points: Floats, sent: Floats) -> None:
    limit = 1.6 * np.abs(sent).max() if len(sent) else 1.1 * np.abs(points).max()
    sent = sent.reshape(-1, points.shape[1])  # there are none, of an input that never repeats
    if sent.shape[1] == 1:
        axes.hist(points[:, 0], 80, range=(-limit, limit), color=MIXTURE)
        axes.plot(sent[:, 0], 0 * sent[:, 0], "^", c=EXACT, clip_on=False)
        axes.set(xlabel="Amplitude", ylabel="Symbols")
        return
    axes.plot(*points.T, ".", c=MIXTURE, ms=2, alpha=0.5, mew=0)
    axes.plot(*sent.T, "+", c=EXACT, ms=4, mew=0.7)
    axes.set(xlabel="I", ylabel="Q", aspect="equal", xlim=(-limit, limit), ylim=(-limit, limit))
