"""Array types, and the conversion of users' numbers to them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


def as_array(values: Any) -> NDArray[Any]:
    """A NumPy array, from tensors too. A masked entry becomes NaN, or None among labels."""
    first = values[0] if isinstance(values, list | tuple) and values else None
    if hasattr(first, "detach") or np.ma.isMaskedArray(first):
        return np.array([as_array(item) for item in values])
    if hasattr(values, "detach"):  # PyTorch; NumPy has no bfloat16
        values = values.detach().cpu().resolve_conj().resolve_neg()
        return (values.double() if values.is_floating_point() else values).numpy()
    if np.ma.is_masked(values):
        numeric = values.dtype.kind in "biufc"
        array = np.array(values.data, np.result_type(values.dtype, float) if numeric else object)
        array[np.ma.getmaskarray(values)] = np.nan if numeric else None
        return array
    return np.asarray(values)


def as_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """`values` as a float or complex array; `name` is what an error calls them."""
    try:
        array = as_array(values)
        if array.dtype.kind in "mM":  # as seconds; NaT would be a large negative number
            origin = np.zeros((), array.dtype) if array.dtype.kind == "M" else 0
            return (array - origin) / np.timedelta64(1, "s")
        return array.astype(complex if np.iscomplexobj(array) else float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def real_columns(array: NDArray[Any]) -> Floats:
    """Shape (n,) or (n, d) as real (n, d'), with two columns for each complex one."""
    columns = array[:, None] if array.ndim == 1 else array
    return np.ascontiguousarray(columns).view(float) if np.iscomplexobj(columns) else columns


def show(x: NDArray[Any]) -> str:
    """Return one input as text, for a message."""
    text = ", ".join(f"{value:g}" for value in np.ravel(x))
    return text if np.size(x) == 1 else f"({text})"
