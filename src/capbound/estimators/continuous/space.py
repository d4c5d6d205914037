"""Coordinates for the output in which Gaussians fit it, whatever its scale, tails or steps.

They change no divergence: the map is one to one on all that the channel has been seen to give. A
value that repeats is a *cell*, an interval of its column, and has a probability, not a density.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Flags, Floats, Indices
from capbound.estimators.learning.session import tensor

MAX_COLUMNS = 32  # as real numbers; the time grows with the square
MAX_LEVELS, MAX_LATTICE = 1024, 8192  # values, or whole numbers; more count as continuous
MIN_MASS = 0.001  # of a single value in a continuous column
MIN_GAIN = 0.01  # nats, for a power or a logarithm to be used
FAR = 1e4  # the open end of a cell


@dataclass(frozen=True, eq=False)
class Cells:
    """The intervals of one column that each stand for a repeated value, in order."""

    low: Tensor
    value: Tensor
    high: Tensor

    def find(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """The index of the nearest cell at or above each value, and whether it holds the value."""
        index = torch.bucketize(u.contiguous(), self.high).clamp(max=len(self.high) - 1)
        return index, (self.low[index] <= u) & (u <= self.high[index])


@dataclass(frozen=True, eq=False)
class Space:
    """What a density needs to know of the coordinates u."""

    cells: tuple[Cells | None, ...]  # of each column
    is_discrete: bool = False  # every value lies in a cell
    has_angle: bool = False  # the last column is an angle, from −π to π
    leading: int = 0  # so many first columns are discrete, if the others have no cells at all

    @property
    def has_cells(self) -> bool:
        return any(self.cells)

    @property
    def has_few_values(self) -> bool:
        """Whether the output has so few values that a density is best evaluated once for each."""
        counts = (len(cells.value) for cells in self.cells if cells is not None)
        return self.is_discrete and math.prod(counts) <= MAX_LEVELS

    def snap(self, u: Tensor, column: int) -> Tensor:
        """A column's values as the channel would give them."""
        if self.has_angle and column == len(self.cells) - 1:
            return wrapped(u)
        if (cells := self.cells[column]) is None:
            return u
        index, is_inside = cells.find(u)
        return torch.where(is_inside, cells.value[index], u)

    def extents(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """How far each value's cell goes below it and above it: 0 for a value in none."""
        below, above = torch.zeros_like(u), torch.zeros_like(u)
        for column, cells in enumerate(self.cells):
            if cells is not None:
                index, is_inside = cells.find(u[..., column].detach())
                below[..., column] = (cells.value - cells.low)[index] * is_inside
                above[..., column] = (cells.high - cells.value)[index] * is_inside
        return below, above


def wrapped(angle: Tensor) -> Tensor:
    return (angle + np.pi) % (2 * np.pi) - np.pi


class Coordinates:
    """The map from outputs y to u.

    It drops a column that others determine, and puts the discrete ones first.
    """

    def __init__(self, y: Floats) -> None:
        """Fit the map to y, which has the axes (inputs, rows, columns)."""
        if y.shape[2] > MAX_COLUMNS:
            raise ValueError(
                f"the output has {y.shape[2]} real columns, and continuous takes {MAX_COLUMNS}: "
                "use fewer, or a grid of inputs and the method mixture"
            )
        found = {i: Column(y[..., i]) for i in needed_columns(y.reshape(-1, y.shape[2]))}
        self.kept = sorted(found, key=lambda index: not found[index].is_discrete)
        self.columns = [found[index] for index in self.kept]
        cells = tuple(column.cells for column in self.columns)
        discrete = sum(column.is_discrete for column in self.columns)
        is_mixed = discrete < len(cells) and not any(cells[discrete:])
        self.space = Space(cells, discrete == len(cells), leading=discrete if is_mixed else 0)

    def __call__(self, y: Floats) -> Tensor:
        parts = zip(self.kept, self.columns, strict=True)
        u = [self.space.snap(own(y[..., index]), i) for i, (index, own) in enumerate(parts)]
        return torch.stack(u, -1)


class Column:
    """A power or a logarithm if that helps, then logarithmic tails, then cells."""

    def __init__(self, y: Floats) -> None:
        values, counts = np.unique(y, return_counts=True)
        self.is_discrete = len(values) <= MAX_LEVELS and (counts == 1).sum() < MIN_MASS * 5 * y.size
        if (lattice := _lattice(values, counts)) is not None:
            self.is_discrete, values = True, lattice
        self.atoms = values[:0] if self.is_discrete else values[counts >= max(MIN_MASS * y.size, 8)]
        self.power = _same if self.is_discrete or len(self.atoms) else _best_power(y)
        self._fit_tails(self.power(y))
        self.cells: Cells | None = None
        if self.is_discrete:
            u = self._smooth(values)
            edges = [-FAR, *(u[1:] + u[:-1]) / 2, FAR]
            self.cells = Cells(tensor(np.array(edges[:-1])), tensor(u), tensor(np.array(edges[1:])))
        elif len(self.atoms):
            self._place_atoms(values[0], values[-1])

    def __call__(self, y: Floats) -> Tensor:
        u = self._smooth(y)
        if len(self.atoms):
            index = self.atoms.searchsorted(y).clip(max=len(self.atoms) - 1)
            u = np.where(self.atoms[index] == y, self.places[index], u)
        return tensor(u)

    def _fit_tails(self, t: Floats) -> None:
        """Let the logarithmic tails begin where no input's bulk reaches, so that Gaussian noise
        stays Gaussian.
        """
        low, middle, high = np.quantile(t, [0.16, 0.5, 0.84], axis=1)
        spread = (high - low) / 2
        whole = np.ptp(np.quantile(t, [0.02, 0.98])) / 4 or np.ptp(t) / 4 or 1.0
        self.bulk = (middle - 3 * spread).min(), (middle + 3 * spread).max()
        self.softness = float(np.ptp(self.bulk)) / 2 or whole
        self.centre, self.scale = np.median(t), min(whole, np.ptp(self.bulk) / 4 or whole)

    def _smooth(self, y: Floats) -> Floats:
        t = self.power(y)
        inner = t.clip(*self.bulk)
        beyond = np.sign(t - inner) * self.softness * np.log1p(np.abs(t - inner) / self.softness)
        return np.clip((inner - self.centre + beyond) / self.scale, -FAR / 2, FAR / 2)

    def _place_atoms(self, least: float, most: float) -> None:
        """Give each repeated value a cell.

        A value at an end takes all beyond it, as clipping does. One between moves to the top.
        """
        bottom, top = self._smooth(np.array([least, most]))
        cells, places = [], self._smooth(self.atoms)
        if self.atoms[0] == least:
            cells.append([-FAR, bottom, bottom])
        if self.atoms[-1] == most:
            cells.append([top, top, top + 4])
        start = top + (4 if self.atoms[-1] == most else 0.5)
        for index in np.flatnonzero((least < self.atoms) & (self.atoms < most)):
            places[index], start = start + 1, start + 4
            cells.append([start - 4, places[index], start])
        if self.atoms[-1] > least:
            cells[-1][2] = FAR
        self.places, self.cells = places, Cells(*tensor(np.array(cells).T.copy()))


def _lattice(values: Floats, counts: Indices) -> Floats | None:
    """If the values lie on a lattice of whole numbers, return all its points, with some beyond an
    end that is rare.
    """
    if len(values) < 8 or (values % 1).any() or np.abs(values).max() > 2**53:
        return None
    step = np.gcd.reduce(np.diff(values).astype(np.int64))
    span = int(np.ptp(values) // step)
    if span > min(MAX_LATTICE, 16 * len(values)):
        return None
    below, above = ((span // 4) * (counts[end] < 8) for end in (0, -1))
    return values[0] + step * np.arange(-below, span + above + 1)


def _same(y: Floats) -> Floats:
    return y


def _root(power: float, y: Floats) -> Floats:
    return np.sign(y) * np.abs(y) ** power


def _logarithm(floor: float, y: Floats) -> Floats:
    return np.arcsinh(y / floor)


def _best_power(y: Floats) -> Callable[[Floats], Floats]:
    """Return the power under which each input's outputs are most Gaussian (Box and Cox), if all
    have one sign.
    """
    if y.min() <= 0 <= y.max():
        return _same
    logs = np.log(np.abs(y))

    def likelihood(power: float) -> float:
        t = np.exp(power * (logs - logs.max())) / power if power else logs
        slopes = power * (logs - logs.max()) - logs
        return float(slopes.mean() - np.log(t.std(axis=1) + 1e-300).mean())

    best = max((1, 0.5, 0.25, 0), key=lambda power: likelihood(power) + MIN_GAIN * (power == 1))
    if best == 1:
        return _same
    return partial(_root, best) if best else partial(_logarithm, np.abs(y).min() / 100)


# ---- Output columns that others determine. A density needs each to have noise of its own

FEW_ROWS = 1000  # rule out most pairs of columns, and quickly


def needed_columns(y: Floats) -> list[int]:
    """Return the columns to keep, at least one.

    Each other is a monotone function of one of these, or linear in several.
    """
    kept = list(range(y.shape[1]))
    for index in range(y.shape[1]):
        if index in kept:
            is_function = _monotone_functions(y[:: len(y) // FEW_ROWS + 1], index)
            if is_function.sum() > 1:
                is_function = _monotone_functions(y, index)
            kept = [other for other in kept if other == index or not is_function[other]]
    return [kept[index] for index in _linearly_independent(y[:, kept])]


def _monotone_functions(y: Floats, index: int) -> Flags:
    steps = np.diff(y[y[:, index].argsort()], axis=0)
    is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return is_monotone & ~steps[steps[:, index] == 0].any(axis=0)


def _linearly_independent(y: Floats) -> list[int]:
    centred = y - np.median(y, axis=0)
    typical = np.median(np.abs(centred), axis=0)
    scaled = centred / np.where(typical, typical, np.abs(centred).max(axis=0) + 1e-300)
    rows = np.column_stack([np.ones(len(y)), scaled])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)  # or one wild row would rule
    rows = np.asarray(np.linalg.qr(rows, mode="r"))  # the same angles, in far fewer rows
    kept: list[int] = []
    for index in range(1, rows.shape[1]):
        own = np.asarray(np.linalg.qr(rows[:, [0, *kept, index]], mode="r"))[-1, -1]
        if abs(own) > 1e-6 * np.linalg.norm(rows[:, index]):
            kept.append(index)
    return [index - 1 for index in kept] or [0]
