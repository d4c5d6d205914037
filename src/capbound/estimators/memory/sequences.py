"""Blocks of channel uses, and the windows on their past. Time is the first axis throughout."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from capbound.core.arrays import Floats, Indices
from capbound.core.coordinates import centre_and_spread
from capbound.core.linear import regress, with_constant
from capbound.estimators.learning.session import array, tensor

CHUNK = 16  # uses of each chain in one training step


class Uses(NamedTuple):
    """What was sent and received. The windows have one more step, which lies after the last use."""

    sent: Tensor  # (time, chains): the index of the input
    log_p_sent: Tensor  # of that input, when it was drawn
    x: Tensor  # (time, chains, columns), standardised
    y: Tensor
    kinds: Tensor
    past_x: Tensor  # (time + 1, chains, columns × window)
    past_y: Tensor


class Blocks(NamedTuple):
    sent: Tensor
    log_p_sent: Tensor
    x: Tensor
    y: Tensor
    kinds: Tensor

    def chunks(self, window: int, size: int = CHUNK) -> Iterator[Uses]:
        past_x, past_y = past(self.x, window), past(self.y, window)
        for start in range(0, len(self.sent), size):
            now, longer = slice(start, start + size), slice(start, start + size + 1)
            windows = (part[longer].flatten(2) for part in (past_x, past_y))
            yield Uses(*(part[now] for part in self), *windows)


def past(z: Tensor, window: int) -> Tensor:
    """A view (time + 1, chains, columns, window) of the values before each step, oldest first."""
    return pad(z, (0, 0, 0, 0, window, 0)).unfold(0, window, 1)


def linear_filter(features: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    """The weights (features + 1, targets), the last for a constant, and the residuals' spread."""
    a, b = with_constant(array(features)), array(targets)
    weights = regress(a, b, ridge=1e-7)  # the weights are used in single precision
    return tensor(weights), tensor((b - a @ weights).std(axis=0).clip(min=1e-4))


# ---- Outputs in the form that the models read. The change is one to one, so it costs no rate

MAX_ATOMS = 40  # a column with no more values than this is discrete
ATOM_SHARE = 0.005  # a value of a continuous column that is this common is a point mass
LINEAR_RANGE = 5.0  # in spreads; beyond it values are compressed, as heavy tails need


@dataclass(frozen=True, eq=False)
class CodedColumn:
    """A column of the output: point masses, a continuous part, or both (as under clipping)."""

    atoms: Floats
    continuous: bool
    centre: float
    spread: float
    lattice: float  # the step of a count or a fine quantiser, which a dither fills

    @classmethod
    def fit(cls, y: Floats) -> "CodedColumn":
        values, counts = np.unique(y, return_counts=True)
        if len(values) <= MAX_ATOMS:
            return cls(values, False, float(y.mean()), float(y.std()) or 1.0, 0.0)
        centre, spread = centre_and_spread(y)
        if len(values) < len(y) / 20:
            return cls(values[:0], True, centre, spread, float(np.diff(values).min()))
        common = np.sort(counts.argsort()[-MAX_ATOMS:])
        return cls(values[common][counts[common] > ATOM_SHARE * len(y)], True, centre, spread, 0.0)

    def values(self, y: Floats, rng: np.random.Generator) -> Floats:
        if self.lattice:
            y = y + self.lattice * (rng.random(y.shape) - 0.5)
        u = (y - self.centre) / self.spread
        inside = u.clip(-LINEAR_RANGE, LINEAR_RANGE)
        return inside + np.arcsinh(u - inside).clip(-4 * LINEAR_RANGE, 4 * LINEAR_RANGE)

    def kinds(self, y: Floats) -> Indices:
        """The index of each value's atom; one past the last atom stands for the continuous part."""
        nearest = ((self.atoms[1:] + self.atoms[:-1]) / 2).searchsorted(y)
        if self.continuous and len(self.atoms):
            return np.where(self.atoms[nearest] == y, nearest, len(self.atoms))
        return nearest


def encode(
    columns: list[CodedColumn], y: Floats, rng: np.random.Generator
) -> tuple[Floats, Indices]:
    """The values and the kinds of outputs (..., columns)."""
    values = [column.values(y[..., j], rng) for j, column in enumerate(columns)]
    kinds = [column.kinds(y[..., j]) for j, column in enumerate(columns)]
    return np.stack(values, -1), np.stack(kinds, -1)
