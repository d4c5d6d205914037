"""Array types, and the conversion of users' numbers to them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


def as_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """`values` as a float or complex array; `name` is what an error calls them."""
    try:
        array = np.asarray(values)
        return array.astype(complex if np.iscomplexobj(array) else float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def real_columns(array: NDArray[Any]) -> Floats:
    """Shape (n,) or (n, d) as real (n, d'), with two columns for each complex one."""
    columns = array[:, None] if array.ndim == 1 else array
    return np.ascontiguousarray(columns).view(float) if np.iscomplexobj(columns) else columns


def show(x: NDArray[Any]) -> str:
    """One input, for a message."""
    text = ", ".join(f"{value:g}" for value in np.ravel(x))
    return text if np.size(x) == 1 else f"({text})"
