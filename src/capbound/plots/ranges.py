"""Results with no grid: an input law, and the mass points of a channel against its SNR."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capbound.core.arrays import Floats
from capbound.core.result import Result
from capbound.estimators.inputs.laws import Gaussians, Law, Rings, law_of
from capbound.plots.style import EXACT, LOWER, MIXTURE, sides_text, styled, title_warnings

MAX_STEMS, MAX_COLUMNS = 48, 8
AREA = 260  # square points, of a mass point with probability 1


def law_figure(result: Result) -> Figure:
    """Draw an input law: stems or a histogram for one column or for rings, or else two columns to a
    panel.
    """
    law, columns = law_of(result), result.inputs[:1].size
    panels = 1 if isinstance(law, Rings) else (min(columns, MAX_COLUMNS) + 1) // 2
    across = min(panels, 2)
    figure = Figure(figsize=(6.4, 4.4 if panels < 3 else 6.4))
    grid = [figure.add_subplot((panels + 1) // 2, across, index + 1) for index in range(panels)]
    if isinstance(law, Rings):
        _on_a_line(grid[0], law.radii, law.probabilities, "Amplitude $|x|$, with a uniform phase")
    elif columns == 1:
        x, p = law.weighted()
        _on_a_line(grid[0], x[:, 0], p, "Input $x$")
    else:
        for index, axes in enumerate(grid):
            _in_a_plane(axes, law, min(2 * index, columns - 2), result.complex_inputs)
    figure.suptitle(f"Input law: {sides_text(result)}", size=10)
    title_warnings(grid[0], result.warnings)
    return figure


def _on_a_line(axes: Axes, x: Floats, p: Floats, label: str) -> None:
    axes.set(xlabel=label, ylabel="Probability")
    if len(x) <= MAX_STEMS:
        axes.vlines(x, 0, p, color=MIXTURE)
        axes.plot(x, p, "o", c=MIXTURE)
    else:
        axes.hist(x, 40, weights=p, color=MIXTURE)
        axes.set_ylabel("Probability of each bin")
    axes.set_ylim(bottom=0)


def _in_a_plane(axes: Axes, law: Law, first: int, is_complex: bool) -> None:
    x, p = law.weighted()
    if isinstance(law, Gaussians):
        axes.plot(*x[:3000, first : first + 2].T, ".", c=MIXTURE, ms=2, alpha=0.4)
    else:
        axes.scatter(x[:, first], x[:, first + 1], AREA * p / p.max(), MIXTURE, alpha=0.5, lw=0)
        axes.set_title(f"Area: probability, up to {p.max():.3g}", size=9)
    name = "x" if x.shape[1] == 2 else f"x_{first // 2 + 1}"
    names = (
        (f"Re ${name}$", f"Im ${name}$") if is_complex else (f"$x_{first + 1}$", f"$x_{first + 2}$")
    )
    axes.set(xlabel=names[0], ylabel=names[1])
    spans = np.ptp(x[:, first : first + 2], axis=0)
    if 0 < spans.max() < 10 * spans.min():  # or the columns are in different units
        axes.set_aspect("equal", "datalim")


@styled
def mass_points_figure(table: pd.DataFrame, results: Sequence[Result]) -> Figure:
    """Draw the mass points of the peak-limited AWGN channel against the SNR.

    `table` has a row for each result.
    """
    figure = Figure(figsize=(6.4, 6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for level, result in zip(table["snr_db"], results, strict=True):
        x, p = law_of(result).weighted()
        top.scatter(np.full(len(p), level), x[:, 0], AREA * p, MIXTURE, lw=0, clip_on=False)
    top.set(
        title="AWGN, peak amplitude: mass points, with their probability as area", ylabel="$x/A$"
    )
    bottom.set(xlabel=r"SNR $= A^2/\sigma^2$ (dB)", ylabel="Error against capacity (nats)")
    bottom.axhline(0, c=EXACT, lw=0.8)
    for side, label, colour, marker in (
        ("upper", "upper estimate", MIXTURE, "v"),
        ("lower", "achievable rate of these points", LOWER, "^"),
    ):
        errors = (table[side] - table["capacity"]).to_numpy(float)
        bars = 2 * table[f"{side}_se"].to_numpy(float)
        bottom.errorbar(
            table["snr_db"].to_numpy(float), errors, bars, fmt=marker, c=colour, lw=0.6, label=label
        )
    figure.legend(loc="outside lower center", ncols=2)
    return figure
