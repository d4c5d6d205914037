"""The look that all figures share, and saving them so that the same data gives the same bytes."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from capbound.core.record import ResultWarning
from capbound.core.result import Result
from capbound.core.writing import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
NDT, MIXTURE, LOWER, WARNING = "#D55E00", "#0072B2", "#009E73", "#CC79A7"
CONTINUOUS, CONTINUOUS_LOWER = "#E69F00", "#56B4E9"
EXACT, LITERATURE = "black", "0.55"

_STYLE = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "0.85",
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "capbound",
}
_PRINT = {  # for one column of a journal. Subscripts are set at 70%, so the labels have none.
    "font.size": 8,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "legend.fontsize": 7.5,
    "legend.framealpha": 1,
    "legend.fancybox": False,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 0.8,
    "lines.markeredgewidth": 0.8,
    "figure.constrained_layout.h_pad": 0.02,
    "figure.constrained_layout.w_pad": 0.02,
}
styled = style.context(["default", _STYLE])  # so that a personal matplotlibrc changes nothing
styled_for_print = style.context(["default", _STYLE, _PRINT])

_ABOUT = {"pdf": "Subject"}
_NO_DATES: dict[str, dict[str, str | None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def shared_legend(figure: Figure, panels: Iterable[Axes], columns: int) -> None:
    """Put one legend under the figure, with each of the panels' labels once."""
    entries = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    if shared := {label: handle for entry in entries for handle, label in entry}:
        figure.legend(shared.values(), shared, loc="outside lower center", ncols=columns)


def draw_rates(
    axes: Axes,
    rates: Sequence[tuple[str, float | None, float | None, str]],
    unit: str,
    warnings: Sequence[ResultWarning],
) -> None:
    """A bar for each (name, rate, standard error, colour) that has a rate."""
    for name, rate, error, colour in rates:
        if rate is not None:
            bar = axes.barh(name, rate, 0.6, xerr=error and 2 * error, color=colour)
            axes.bar_label(bar, fmt="%.3f", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set_xlabel(f"Rate ({unit} per use)")
    title_warnings(axes, warnings)


def sides_text(result: Result) -> str:
    """Return those of a result's two sides that it has, with their unit, for a title."""
    sides = {"achievable rate": result.lower, "upper estimate": result.upper}
    text = ", ".join(f"{name} {value:.3f}" for name, value in sides.items() if value is not None)
    return f"{text} {result.unit}" if text else "the rates are withheld"


def title_warnings(axes: Axes, warnings: Sequence[ResultWarning]) -> None:
    if warnings:
        axes.set_title("Warning: " + ", ".join(warning.code for warning in warnings), color=WARNING)


@styled
def save(figure: Figure, paths: Iterable[Path], dpi: int = 160, about: str = "") -> None:
    """Save a figure to each of these paths, with `about` in the files' metadata."""
    for path in paths:
        kind = path.suffix[1:].lower()
        metadata = _NO_DATES.get(kind, {}) | (
            {_ABOUT.get(kind, "Description"): about} if about else {}
        )
        with replacing(path) as partial:
            figure.savefig(partial, format=kind, dpi=dpi, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is a third of the work, and now stands


def save_both(figure: Figure, stem: str, dpi: int, about: str = "") -> None:
    save(figure, [Path(f"{stem}.png"), Path(f"{stem}.pdf")], dpi, about)


# ---- A user's label is text, but for plain mathematics between dollar signs, such as $\alpha$

GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi rho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma "
    "Upsilon Phi Psi Omega"
)
OTHERS = (
    "mathrm mathbf mathit mathcal frac sqrt bar hat tilde log ln exp max min sum infty cdot times "
    "pm leq geq neq approx sim to in ell star prime , ;"
)
COMMANDS = frozenset(f"{GREEK} {OTHERS}".split())  # which LaTeX and Matplotlib both know
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(?!\s)([^$]{1,100})(?<![\s\\])\$(?!\d)")
_COMMAND = re.compile(r"\\([A-Za-z]+|.)")
_PLAIN = re.compile(r"[A-Za-z0-9 +\-*/=<>|(),.:;!\[\]{}_^]*")


def pieces(label: str) -> list[tuple[str, bool]]:
    """The label on one line, in parts, each with whether it is mathematics."""
    label, found, start = "".join(c if c.isprintable() else " " for c in label), [], 0
    for match in _BETWEEN_DOLLARS.finditer(label):
        if _is_mathematics(match[1]):
            found += [(label[start : match.start()], False), (match[1], True)]
            start = match.end()
    return [*found, (label[start:], False)]


def for_matplotlib(label: str) -> str:
    return "".join(f"${t}$" if is_math else t.replace("$", r"\$") for t, is_math in pieces(label))


@cache
def _is_mathematics(text: str) -> bool:
    if not {*_COMMAND.findall(text)} <= COMMANDS or not _PLAIN.fullmatch(_COMMAND.sub("", text)):
        return False
    if re.search(r"[_^]\s*([_^}]|\\[,;]|$)", text):  # Matplotlib is laxer than LaTeX
        return False
    try:
        MathTextParser("path").parse(f"${text}$")
    except (ValueError, RecursionError):
        return False
    return True
