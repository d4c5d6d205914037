"""Guards around a user's functions: a fault becomes one message that names the input."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from capbound.core.arrays import Floats, as_numbers, real_columns, show

MAX_OUTPUT_COLUMNS = 256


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


class Simulator:
    """`sample` on real arrays. The user's function sees inputs of type `dtype`."""

    def __init__(self, sample: Callable[[Any, np.random.Generator], Any], dtype: DTypeLike) -> None:
        self.sample, self.dtype = EitherKind(sample), np.dtype(dtype)
        self.first: dict[str, Any] = {}

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats:
        first = self.first
        y = _call("the simulator", lambda rows: self.sample(rows, rng), x, self.dtype)
        if y.shape[1] > MAX_OUTPUT_COLUMNS:
            raise ValueError(
                f"the simulator returned shape {y.shape} at input {show(x[0])}, and the limit is "
                f"{MAX_OUTPUT_COLUMNS} columns. x has shape (n, d_in): adding noise of shape (n,) "
                "broadcasts to (n, n)"
            )
        y = real_columns(
            y.astype(complex) if first.setdefault("complex", y.dtype.kind == "c") else y
        )
        if y.shape[1] != first.setdefault("columns", y.shape[1]):
            raise ValueError(
                f"the simulator returned {y.shape[1]} real columns at input {show(x[0])}, but "
                f"{first['columns']} before. x has shape (n, d_in), and the output (n, d_out)"
            )
        return y


def checked_cost(cost: Callable[[Any], ArrayLike], dtype: DTypeLike) -> Callable[[Floats], Floats]:
    """`cost` on real arrays, with one real value for each row."""

    either = EitherKind(cost)

    def costs(x: Floats) -> Floats:
        values = _call("the cost", either, x, dtype)
        if values.shape[1] != 1:
            raise ValueError(f"the cost returned shape {values.shape}; expected ({len(x)},)")
        if (np.abs(values.imag) > 1e-12 * np.abs(values)).any():
            raise ValueError("the cost returned complex values; a power is abs(x) ** 2")
        return values.real[:, 0]

    return costs


def _call(
    name: str, function: Callable[[Any], ArrayLike], x: Floats, dtype: DTypeLike
) -> NDArray[Any]:
    """Finite values of shape (len(x), columns), or a ValueError."""
    given = np.ascontiguousarray(x, dtype=float).view(dtype)
    try:
        returned = function(given.copy())  # the function may work in place
    except Exception as error:
        raise ValueError(
            f"{name} raised {type(error).__name__} at input {show(_culprit(function, given))}: "
            f"{error}"
        ) from error
    if returned is None:
        raise ValueError(f"{name} returned None at input {show(given[0])}; expected an array")
    values = as_numbers(returned, f"what {name} returned at input {show(given[0])}")
    if values.ndim not in (1, 2) or len(values) != len(x) or values.size == 0:
        raise ValueError(
            f"{name} returned shape {values.shape} for {len(x)} rows at input {show(given[0])}; "
            f"expected ({len(x)},) or ({len(x)}, columns)"
        )
    values = values.reshape(len(x), -1)
    if not np.isfinite(values).all():
        row = np.isfinite(values).all(axis=1).argmin()
        fault = "NaN" if np.isnan(values[row]).any() else "infinity"
        raise ValueError(f"{name} returned {fault} at input {show(given[row])}")
    return values


def _culprit(function: Callable[[Any], ArrayLike], x: NDArray[Any]) -> NDArray[Any]:
    """The first distinct row of x on which the function raises."""
    for row in np.unique(x, axis=0):
        try:
            function(np.array([row, row]))
        except Exception:
            return row
    return x[0]
