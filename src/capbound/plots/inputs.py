"""The learned input distribution beside Blahut–Arimoto's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from capbound.core.result import Result
from capbound.plots.style import EXACT, MIXTURE, styled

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
