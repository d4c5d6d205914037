"""A study's figure, one journal column wide. Each series has its own marker, for greyscale."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from capbound.core.record import per_nat
from capbound.params.figures import StudyFigure
from capbound.plots import style
from capbound.plots.style import for_matplotlib

Row = dict[str, Any]
Look = dict[str, Any]

COLOURS = (style.MIXTURE, style.NDT, style.LOWER, style.CONTINUOUS, "#882255", "0.3", "#56B4E9")
MARKERS = "osD^vP<>Xh*"  # a number coprime to that of the colours, so that 77 series differ
DASHES = ((0, (5, 1, 1, 1)), (0, (7, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (2, 2)), "-")
KNOWN: dict[str, tuple[str, Look]] = {
    "capacity": ("Capacity", {"c": "0.78", "lw": 2.6, "zorder": 1}),
    "grid_capacity": ("Capacity of the input grid", {"c": "0.55", "lw": 0.9, "zorder": 1.1}),
    "known_upper": ("Upper bound", {"c": "0.3", "ls": (0, (4, 1.5))}),
    "known_lower": ("Lower bound", {"c": "0.3", "ls": (0, (1, 1))}),
}
AXES = {"snr_db": "SNR (dB)", "power_dbm": "Power (dBm)"}
WARNED: Look = {"ls": "none", "marker": "o", "ms": 9.5, "mfc": "none", "mew": 0.6, "c": "black"}
MAX_LEGEND = 40  # series: more would leave no room for the axes
CHARACTERS_PER_INCH = 17  # of the legend's font


@dataclass(frozen=True)
class StudyTable:
    """Estimates, as a figure or a LaTeX table shows them.

    Attributes:
        keys: Those that vary. The first is the axis.
        rows: In nats. A row lacks the keys that its method does not read.
        labels: For keys and methods.
        curves: By label: rows with every key, and "nats". Some lie between the points.
    """

    keys: list[str]
    rows: list[Row]
    labels: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[Row]] = field(default_factory=dict)

    def label(self, name: str) -> str:
        return self.labels.get(name, AXES.get(name, name))

    def method(self, row: Row, variant: str | None = None) -> str:
        variant = None if row["method"] in self.labels else variant or row.get("variant")
        return self.label(row["method"]) + (f" ({variant})" if variant else "")

    def series(self, row: Row) -> str:
        """Return what tells this row's curve from the others, with the variant that ran."""
        method, variant = row["method"], self._variants_of_curves.get(self._curve(row), "")
        said = [] if method in self.labels else variant.removeprefix("as printed, but ").split(", ")
        keys = (k for k in self.keys[1:] if row.get(k) is not None)
        values = (
            (self.label(key), shown(row[key]))
            for key in keys
            if key in self.labels or f"{key}={shown(row[key])}" not in said
        )
        parts = [f"{label} = {value}" if label else value for label, value in values]
        if len(self.variants) > 1 or not parts or method in self.labels or variant:
            parts.insert(0, self.method(row, variant))
        return ", ".join(parts)

    @cached_property
    def _variants_of_curves(self) -> dict[str, str]:
        """Name each curve's variant.

        Where the axis is a setting of the method, that changes along it.
        """
        found, name = {}, self.keys[0].rpartition(".")[2]
        for rows in self.groups(self.rows):
            *others, longest = sorted({row.get("variant") or "" for row in rows}, key=len)
            varied = re.sub(rf"\b{re.escape(name)}=[^,]*", f"{name} varied", longest)
            is_told = not others or varied != longest
            found[self._curve(rows[0])] = (varied if others else longest) if is_told else "variants"
        return found

    def _curve(self, row: Row) -> str:
        return repr([*map(row.get, ("method", *self.keys[1:]))])

    @cached_property
    def variants(self) -> dict[str, set[str | None]]:
        found: dict[str, set[str | None]] = {}
        for row in self.rows:
            found.setdefault(row["method"], set()).add(row.get("variant"))
        return found

    def groups(self, rows: Iterable[Row]) -> list[list[Row]]:
        """The rows of each curve."""
        found: dict[str, list[Row]] = {}
        for row in rows:
            found.setdefault(self._curve(row), []).append(row)
        return list(found.values())


def shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.12g}"


@style.styled_for_print
def study_figure(table: StudyTable, settings: StudyFigure, band: int) -> Figure:
    """Draw a study, with a band of `band` standard deviations over seeds on each side."""
    figure = Figure(figsize=(settings.width, 0.72 * settings.width))
    plot = _Plot(figure.add_subplot(), table, per_nat(settings.unit))
    rate = table.labels.get("rate", f"Rate ({settings.unit} per channel use)")
    plot.axes.set(xlabel=_text(table.label(table.keys[0]), 0.8 * settings.width))
    plot.axes.set(ylabel=_text(rate, 0.65 * settings.width))
    entries = [*plot.estimates(band), *plot.references(), *plot.warnings()]
    _legend(figure, entries, settings.width)
    return figure


class _Plot:
    """Each method draws something, and yields its entries of the legend."""

    def __init__(self, axes: Axes, table: StudyTable, scale: float) -> None:
        self.axes, self.table, self.scale, self.key = axes, table, scale, table.keys[0]
        values = (row[self.key] for row in table.rows if row.get(self.key) is not None)
        distinct = {shown(value): value for value in values}
        self.is_text = any(isinstance(value, bool | str) for value in distinct.values())
        self.places = {t: i if self.is_text else v for i, (t, v) in enumerate(distinct.items())}
        if self.is_text:
            _text_axis(axes, [*distinct])
        else:
            _number_axis(axes, sorted(distinct.values()), is_in_db=self.key in AXES)

    def points(self, rows: list[Row], column: str) -> tuple[Any, Any]:
        """Return a column's points in the order of the axis.

        A row without the axis's key holds all along it.
        """
        pairs = [
            (x, math.nan if row.get(column) is None else self.scale * row[column])
            for row in rows
            for x in self._places_of(row)
        ]
        for row in rows if self.key in AXES else ():  # what is known between the levels
            between = ((offset, each) for offset, each in row.get("above", ()) if column in each)
            pairs += [
                (row[self.key] + offset, self.scale * each[column]) for offset, each in between
            ]
        x, y = np.array(sorted(pairs, key=lambda pair: pair[0]), float).reshape(-1, 2).T
        return x, y

    def _places_of(self, row: Row) -> Iterable[float]:
        if (value := row.get(self.key)) is None:
            return self.places.values()
        return [self.places[shown(value)] if self.is_text else value]

    def estimates(self, band: int) -> Iterator[tuple[Artist, str]]:
        groups = self.table.groups(self.table.rows)
        looks = zip(groups, cycle(COLOURS), cycle(MARKERS))
        for index, (rows, colour, marker) in enumerate(looks):
            line = "none" if self.is_text else "-"
            look: Look = {"c": colour, "marker": marker, "lw": 0.5}
            shift = self._shift(index, len(groups))
            self._side(rows, "lower", band, shift, look | {"ls": "none", "ms": 2.2, "zorder": 3})
            look |= {"ls": line, "mfc": "none", "ms": 5}
            self._side(rows, "upper", band, shift, look)
            if index < MAX_LEGEND:
                yield Line2D([], [], **look), self.table.series(rows[0])
        if len(groups) > MAX_LEGEND:
            yield Line2D([], [], ls="none"), f"and {len(groups) - MAX_LEGEND} more"
        black: Look = {"ls": "none", "marker": "o", "c": "black"}
        yield Line2D([], [], mfc="none", ms=5, **black), "Open: upper estimate"
        if self._has("lower"):
            yield Line2D([], [], ms=2.2, **black), "Filled: achievable rate"
        if band and self._has("upper_std"):
            yield Patch(color=COLOURS[0], alpha=0.2, linewidth=0), f"±{band} s.d. over seeds"

    def _side(self, rows: list[Row], side: str, band: int, shift: float, look: Look) -> None:
        x, y = self.points(rows, side)
        if np.isnan(y).all():
            return
        fine, along = self._joined(rows, x)
        self.axes.plot(fine + shift, along(y), **look, markevery=np.isin(fine, x).tolist())
        half, shade = band * self.points(rows, f"{side}_std")[1], {"color": look["c"], "alpha": 0.2}
        if np.isnan(half).all():
            error = 2 * self.points(rows, f"{side}_se")[1]
            self.axes.vlines(x + shift, y - error, y + error, color=look["c"], lw=0.6)
        elif self.is_text or len(x) == 1:
            self.axes.vlines(x + shift, y - half, y + half, lw=5, **shade)
        else:
            self.axes.fill_between(fine, along(y - half), along(y + half), linewidth=0, **shade)

    def _joined(self, rows: list[Row], x: Any) -> tuple[Any, Callable[[Any], Any]]:
        """Where to draw a line through values at x. It bends as a known capacity does."""
        has_grid = all("grid_capacity" in row for row in rows)
        fine, known = self.points(rows, "grid_capacity" if has_grid else "capacity")
        is_inside = fine <= x[-1]
        fine, known = fine[is_inside], known[is_inside]
        if len(fine) == len(x) or np.isnan(known).any():
            return x, lambda y: y
        return fine, lambda y: known + np.interp(fine, x, y - np.interp(x, fine, known))

    def references(self) -> Iterator[tuple[Artist, str]]:
        rows = self.table.rows
        for column, (label, look) in KNOWN.items():
            if self._has(column) and (column != "grid_capacity" or self._grid_loses()):
                between = [each for row in rows for _, each in row.get("above", ())]
                sources = rows + between if self.key in AXES else rows
                names = dict.fromkeys(filter(None, (row.get(f"{column}_by") for row in sources)))
                self._curves(rows, column, look, is_marked=column.startswith("known"))
                yield Line2D([], [], **look), label + (f" ({', '.join(names)})" if names else "")
        for (label, own), dashes in zip(self.table.curves.items(), cycle(DASHES)):
            look = {"c": "black", "ls": dashes}
            self._curves(own, "nats", look)
            yield Line2D([], [], **look), label

    def _curves(self, rows: list[Row], column: str, look: Look, is_marked: bool = False) -> None:
        """Draw each distinct curve once, or the dashes of two would fill each other's gaps.

        With `is_marked`, each of several has its series' colour, and ends in its marker.
        """
        distinct: dict[Any, tuple[Any, Any, Look]] = {}
        for group, colour, marker in zip(self.table.groups(rows), cycle(COLOURS), cycle(MARKERS)):
            x, y = self.points(group, column)
            own = {"c": colour, "marker": marker, "ms": 2.6, "mfc": "white", "markevery": [-1]}
            distinct.setdefault((x.tobytes(), y.round(5).tobytes()), (x, y, own | {"mew": 0.5}))
        for x, y, own in distinct.values():
            if self.is_text:  # a level stroke at each value
                x, y = (x[:, None] + [-0.35, 0.35, math.nan]).ravel(), y.repeat(3)
            alone = {"marker": "_", "ms": 16, "mew": look.get("lw", 0.8)} if len(x) == 1 else {}
            whole: Look = look | (own if is_marked and len(distinct) > 1 else {}) | alone
            self.axes.plot(x, y, **whole)

    def warnings(self) -> Iterator[tuple[Artist, str]]:
        groups = self.table.groups(self.table.rows)
        for index, rows in enumerate(groups):
            # A warning may have withheld `upper`.
            warned = [{"upper": row.get("lower")} | row for row in rows if row.get("warnings")]
            x, y = self.points(warned, "upper")
            shift = self._shift(index, len(groups))
            self.axes.plot(x + shift, y, **WARNED)
        if codes := {c for row in self.table.rows for c in (row.get("warnings") or "").split()}:
            yield Line2D([], [], **WARNED), "Warning: " + ", ".join(sorted(codes))

    def _shift(self, index: int, series: int) -> float:
        """Return a series' offset, so that on an axis of texts they stand side by side round each
        value.
        """
        return 0.5 * ((index + 0.5) / series - 0.5) if self.is_text else 0

    def _has(self, column: str) -> bool:
        return any(row.get(column) is not None for row in self.table.rows)

    def _grid_loses(self) -> bool:
        """Say whether the grid loses more capacity than a line's width, which is about a hundredth
        of the axis.
        """
        low, high = self.axes.dataLim.intervaly
        rows = [row for row in self.table.rows if row.get("grid_capacity") is not None]
        losses = [(row.get("capacity") or math.inf) - row["grid_capacity"] for row in rows]
        return self.scale * max(losses) > 0.01 * (high - low)


def _text_axis(axes: Axes, texts: list[str]) -> None:
    is_crowded = len(texts) * max(map(len, texts)) > 45
    slant: Look = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    names = [_text(text, 1.5) for text in texts]
    axes.set_xticks(range(len(texts)), names, **slant)
    axes.set_xlim(-0.5, len(texts) - 0.5)
    axes.grid(False, axis="x")


def _number_axis(axes: Axes, values: list[float], is_in_db: bool) -> None:
    """Scale the axis: logarithmically if the values span a decade and lie more evenly that way."""
    positive = np.array([value for value in values if value > 0], float)
    spans = not is_in_db and len(positive) > 1 and positive[-1] >= 10 * positive[0]
    if spans and values[0] >= 0 and _unevenness(np.log(positive)) < _unevenness(positive):
        if values[0] == 0:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.7)
        else:
            axes.set_xscale("log")
        if positive[-1] <= 1000 and positive[0] >= 0.01 and len(values) <= 9:
            axes.set_xticks(values, map(shown, values))
            axes.xaxis.set_minor_locator(NullLocator())
    else:
        is_whole = all(float(value).is_integer() for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=is_whole))


def _unevenness(values: Any) -> float:
    """The widest gap between neighbours, as a share of the range."""
    return float(np.diff(values).max() / np.ptp(values))


def _text(label: str, inches: float) -> str:
    """Return a label for Matplotlib, wrapped to this width unless it holds mathematics."""
    text = for_matplotlib(label)
    if "$" in text:
        return text
    return textwrap.fill(text, int(inches * CHARACTERS_PER_INCH), break_on_hyphens=False)


def _legend(figure: Figure, entries: list[tuple[Artist, str]], width: float) -> None:
    """Put the legend under the axes, where it covers nothing. The figure grows by its height."""
    texts = [_text(label, width - 0.3) for _, label in entries]
    for columns in range(max(int(width / 1.6), 1), 0, -1):
        legend = figure.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),  # Matplotlib would drop a label that starts with _
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            columnspacing=1,
            handletextpad=0.5,
        )
        for shown_text, text in zip(legend.get_texts(), texts, strict=True):
            shown_text.set_text(text)
        size = np.divide(legend.get_window_extent().size, figure.dpi)
        if size[0] <= width or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + size[1])
