"""A rate: the constellation before and after the receiver, and what each receiver achieves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capbound.core.arrays import Floats
from capbound.plots.style import EXACT, LITERATURE, LOWER, MIXTURE, NDT, draw_rates, styled
from capbound.recordings.rates.result import Rate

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
