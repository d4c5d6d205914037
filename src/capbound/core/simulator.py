"""Guards around a user's functions: a fault becomes one message that names the input."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from capbound.core.arrays import Floats, as_numbers, real_columns, show

MAX_OUTPUT_COLUMNS = 256  # under the rows of a first call, so an (n, n) broadcast shows


class EitherKind:
    """A user's function of x, which is handed a tensor if it cannot take a NumPy array."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.needs_tensors, self.returns_tensors = function, False, False

    def __call__(self, x: NDArray[Any], *others: Any) -> Any:
        if self.needs_tensors:
            return self.function(_as_tensor(x), *others)
        try:
            returned = self.function(x.copy(), *others)  # the function may work in place
        except (TypeError, AttributeError) as error:
            returned = self._retry(error, x, *others)
        self.returns_tensors = hasattr(returned, "detach")
        return returned

    def _retry(self, error: Exception, x: NDArray[Any], *others: Any) -> Any:
        try:
            returned = self.function(_as_tensor(x), *others) if "torch" in sys.modules else None
        except Exception as second:
            raise (second if "Tensor" in str(error) else error) from None
        if not hasattr(returned, "detach"):
            raise error
        self.needs_tensors = True
        return returned


def _as_tensor(x: NDArray[Any]) -> Any:
    """In the default precision, which is that of the user's own layers."""
    torch = sys.modules["torch"]
    real = torch.get_default_dtype()
    return torch.tensor(x, dtype=real.to_complex() if np.iscomplexobj(x) else real)


class Guard:
    """Stands between capbound's real arrays and one of the user's functions.

    Arrays have the shape (*uses, columns), where `uses` is (rows,) or (blocks, length).

    Args:
        name: What a message calls the function.
        dtype: Of the inputs as the function sees them: float or complex.
        max_columns: The most that it may return for one use.
        complex_counts: What a complex column counts for, towards that limit.
    """

    def __init__(
        self,
        name: str,
        dtype: DTypeLike,
        max_columns: int = MAX_OUTPUT_COLUMNS,
        complex_counts: int = 1,
    ) -> None:
        self.name, self.dtype = name, np.dtype(dtype)
        self.max_columns, self.complex_counts = max_columns, complex_counts
        self.first: dict[str, Any] = {}  # what the first call returned, which the rest must match

    def inputs(self, x: Floats) -> NDArray[Any]:
        """A copy, since the function may work in place."""
        return np.array(x, float, order="C").view(self.dtype)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raise ValueError(f"{self.name} raised {type(error).__name__}: {error}") from error

    def call_on_rows(self, function: Callable[[Any], Any], x: Floats) -> Any:
        """For a function without a state, which can be tried again to find the input at fault."""
        try:
            return function(self.inputs(x))
        except Exception as error:
            at = show(_culprit(function, self.inputs(x)))
            message = f"{self.name} raised {type(error).__name__} at input {at}: {error}"
            raise ValueError(message) from error

    def values(self, returned: Any, x: Floats) -> NDArray[Any]:
        """Finite numbers with a row for each use, or a ValueError."""
        uses, given = x.shape[:-1], np.ascontiguousarray(x, float).view(self.dtype)
        if returned is None:
            raise ValueError(f"{self.name} returned None; expected an array")
        y = as_numbers(returned, f"what {self.name} returned")
        if y.shape[: len(uses)] != uses or y.ndim > x.ndim or y.size == 0:
            raise ValueError(
                f"{self.name} returned shape {y.shape} for x of shape {given.shape}{self._at(x)}; "
                f"expected {uses} or ({', '.join(map(str, uses))}, columns)"
            )
        rows = y.reshape(math.prod(uses), -1)
        if rows.shape[1] * (self.complex_counts if np.iscomplexobj(y) else 1) > self.max_columns:
            raise ValueError(
                f"{self.name} returned shape {y.shape}{self._at(x)}, and the limit is "
                f"{self.max_columns} columns. x has shape {given.shape}: adding noise without its "
                "last axis broadcasts"
            )
        if not np.isfinite(rows).all():
            row = int(np.isfinite(rows).all(axis=1).argmin())
            fault = "NaN" if np.isnan(rows[row]).any() else "infinity"
            raise ValueError(f"{self.name} returned {fault}{self._at(x, row)}")
        return rows

    def outputs(self, returned: Any, x: Floats) -> Floats:
        """The values as real columns, as many as on the first call."""
        y = self.values(returned, x)
        is_complex = self.first.setdefault("complex", y.dtype.kind == "c")
        y = real_columns(y.astype(complex) if is_complex else y)
        if y.shape[1] != self.first.setdefault("columns", y.shape[1]):
            raise ValueError(
                f"{self.name} returned {y.shape[1]} real columns{self._at(x)}, but "
                f"{self.first['columns']} before"
            )
        return y.reshape(*x.shape[:-1], -1)

    def _at(self, x: Floats, row: int = 0) -> str:
        if x.ndim == 2:
            return f" at input {show(self.inputs(x[row]))}"
        return f" at use {row % x.shape[1] + 1} of a block" if row else ""


class Simulator:
    """A user's memoryless `sample`, on real arrays. It sees inputs of type `dtype`."""

    def __init__(self, sample: Callable[[Any, np.random.Generator], Any], dtype: DTypeLike) -> None:
        self.sample, self.guard = EitherKind(sample), Guard("the simulator", dtype)

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats:
        returned = self.guard.call_on_rows(lambda rows: self.sample(rows, rng), x)
        return self.guard.outputs(returned, x)


def checked_cost(cost: Callable[[Any], ArrayLike], dtype: DTypeLike) -> Callable[[Floats], Floats]:
    """`cost` on real arrays, with one real value for each row."""
    either, guard = EitherKind(cost), Guard("the cost", dtype)

    def costs(x: Floats) -> Floats:
        values = guard.values(guard.call_on_rows(either, x), x)
        if values.shape[1] != 1:
            raise ValueError(f"the cost returned shape {values.shape}; expected ({len(x)},)")
        if (np.abs(values.imag) > 1e-12 * np.abs(values)).any():
            raise ValueError("the cost returned complex values; a power is abs(x) ** 2")
        return values.real[:, 0]

    return costs


def _culprit(function: Callable[[Any], ArrayLike], x: NDArray[Any]) -> NDArray[Any]:
    """The first distinct row of x on which the function raises."""
    for row in np.unique(x, axis=0):
        try:
            function(np.array([row, row]))
        except Exception:
            return row
    return x[0]
