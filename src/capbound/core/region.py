"""The set that a continuous input may range over."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import Floats, as_numbers, real_columns, show


@dataclass(frozen=True, eq=False)
class Region:
    """A box, low ≤ x ≤ high, cut by a ball, ‖x‖ ≤ radius."""

    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    radius: float = np.inf

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.radius) or np.isfinite(self.high - self.low).all())

    def project(self, x: Floats) -> Floats:
        """Move each row of x into the region."""
        boxed = np.clip(x, self.low, self.high)
        nearest = np.clip(np.zeros(x.shape[1]), self.low, self.high)  # to the origin
        if nearest.any() and np.isfinite(self.radius):  # scaling down would leave the box
            return np.clip(_into_ball(boxed, nearest, self.radius), self.low, self.high)
        return boxed / np.maximum(np.linalg.norm(boxed, axis=1, keepdims=True) / self.radius, 1)

    def scatter(self, n: int, columns: int, rng: np.random.Generator) -> Floats:
        """Random inputs all over a bounded region."""
        low, high = np.maximum(self.low, -self.radius), np.minimum(self.high, self.radius)
        return self.project(rng.uniform(low, high, (n, columns)))

    @classmethod
    def around(cls, inputs: NDArray[Any], ends: tuple[ArrayLike, ArrayLike]) -> "Region":
        """The box that a user gave for these inputs."""
        refuse_none(ends)
        try:
            low, high = (per_column(end, inputs) for end in ends)
        except (TypeError, ValueError):
            raise ValueError(
                "input_range must be (low, high), each a number or one number per input column"
            ) from None
        points = real_columns(inputs)
        slack = 1e-9 * np.abs(points).max()
        inside = ((low - slack <= points) & (points <= high + slack)).all(axis=1)
        if not inside.all():
            raise ValueError(f"the input {show(inputs[inside.argmin()])} lies outside input_range")
        return cls(low, high)


def refuse_none(ends: Any) -> None:
    """NumPy would read None as NaN."""
    if ends is None:
        raise ValueError("an end of the range is None: write -np.inf or np.inf for an open end")
    if isinstance(ends, list | tuple) or (isinstance(ends, np.ndarray) and ends.dtype == object):
        for end in ends if isinstance(ends, list | tuple) else ends.flat:
            refuse_none(end)


def per_column(end: ArrayLike, inputs: NDArray[Any]) -> Floats:
    """One end of a range, for each real column of such inputs. A real end limits both parts."""
    row = np.broadcast_to(as_numbers(end, "input_range"), (1, inputs[0].size))
    if np.iscomplexobj(inputs) and not np.iscomplexobj(row):
        return row[0].repeat(2)
    return real_columns(row.astype(inputs.dtype, casting="same_kind"))[0]


def _into_ball(x: Floats, inner: Floats, radius: float) -> Floats:
    """Move each row straight towards a point inside the ball, until it is inside too."""
    step = x - inner
    a, b, c = (step**2).sum(axis=1), step @ inner, inner @ inner - radius**2
    room = -c / np.maximum(b + np.sqrt(b**2 - a * c), 1e-300)  # the root of a t² + 2 b t + c
    return inner + np.minimum(room, 1)[:, None] * step
