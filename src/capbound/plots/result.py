"""One result: the input distribution, and each input's divergence."""

import numpy as np
from matplotlib.figure import Figure

from capbound.core.dual import lagrangian
from capbound.core.result import Result, input_names
from capbound.plots.memory import process_figure
from capbound.plots.style import LOWER, MIXTURE, WARNING, styled

MAX_TICKS = 40


@styled
def result_figure(result: Result) -> Figure:
    """At the optimum, the inputs in use share the highest divergence."""
    if result.process is not None:
        return process_figure(result)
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
    label = f"Upper estimate, {result.upper:.3f} {unit}"
    bottom.axhline(result.upper, c=MIXTURE, ls="--", label=label)
    if result.lower is not None:
        bottom.axhline(result.lower, c=LOWER, label=f"Achievable rate, {result.lower:.3f} {unit}")
    penalty = r" - \gamma\,(c(x) - P)" if result.gamma else ""
    bottom.set(xlabel="Input $x$", ylabel=rf"$D(f_x \Vert q){penalty}$ ({unit})")
    bottom.legend()
    if result.warnings:
        top.set_title("Warning: " + ", ".join(w.code for w in result.warnings), color=WARNING)
    return figure
