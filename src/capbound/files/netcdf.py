"""The attributes by which netCDF marks missing values and packs numbers, and its classic format.

They follow the CF conventions, which other HDF5 files use too.
"""

from collections.abc import Mapping
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.variables import Variable, Variables, with_gaps

DEFAULT_FILL = {  # of cells that were never written. Bytes have none.
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
    "u8": 18446744073709551614, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
ATTRIBUTES = (
    "_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "scale_factor",
    "add_offset", "_Unsigned",
)  # fmt: skip


def read_netcdf(file: IO[bytes]) -> Variables:
    """Version 3, which has no compression. Version 4 is HDF5."""
    from scipy.io import netcdf_file

    try:
        root: Any = netcdf_file(file, mmap=False)
    except Exception as error:  # SciPy lets the errors of its parser through
        raise ValueError(f"it is not a readable netCDF file ({error})") from None

    def load(name: str, notes: list[str]) -> NDArray[Any]:
        variable = root.variables[name]
        attributes = {key: getattr(variable, key) for key in ATTRIBUTES if hasattr(variable, key)}
        return decoded(name, variable.data, attributes, is_netcdf=True)

    arrays = {name: variable.data for name, variable in root.variables.items()}
    return {name: Variable.of(a.shape, a.dtype, partial(load, name)) for name, a in arrays.items()}


def decoded(
    name: str, array: NDArray[Any], attributes: Mapping[str, Any], is_netcdf: bool
) -> NDArray[Any]:
    """The values that were meant: stored · scale_factor + add_offset, and gaps for the missing."""
    if is_netcdf and array.dtype == "S1" and array.ndim == 2:  # a row of letters for each label
        return np.ascontiguousarray(array).view(f"S{array.shape[1]}")[:, 0]
    if array.dtype.kind not in "iuf":
        return array
    stored, is_unsigned = array.dtype, "true" in str(attributes.get("_Unsigned")).lower()
    # A range of a wider type is the older way to say that bytes have no sign.
    top = np.ravel(attributes.get("valid_max", attributes.get("valid_range", 0)))[-1:]
    is_unsigned |= stored == "i1" and top.dtype.kind in "iu" and bool((top == 255).any())
    array = array.view(stored.str.replace("i", "u")) if is_unsigned else array

    def numbers(key: str, *default: float) -> NDArray[Any]:
        try:
            given = np.ravel(attributes.get(key, default))
            values = given if given.dtype.kind in "iuf" else given.astype(float)
        except ValueError:
            raise ValueError(f"the attribute {key} of {name!r} is not a number") from None
        if key in ("scale_factor", "add_offset"):
            return values.astype(float)
        with np.errstate(over="ignore"):  # a marker is in the type of the data
            is_alike = stored.kind == "f" or (is_unsigned and values.dtype.kind == "i")
            return values.astype(stored).view(array.dtype) if is_alike else values

    unwritten = (
        [DEFAULT_FILL[stored.str[1:]]] if is_netcdf and stored.str[1:] in DEFAULT_FILL else []
    )
    gaps = np.zeros(array.shape, bool)
    for marker in (*numbers("_FillValue", *unwritten), *numbers("missing_value")):
        gaps |= array == marker
    values, scale = array, numbers("scale_factor", 1)[:1]
    if attributes.keys() & {"scale_factor", "add_offset"}:
        values = array * scale + numbers("add_offset", 0)[:1]
    ends = numbers("valid_range")
    for is_beyond, sign, limits in (
        (np.less, -1, (*numbers("valid_min"), *ends[:1])),
        (np.greater, 1, (*numbers("valid_max"), *ends[1:2])),
    ):
        for limit in limits:
            # A float on packed integers is in their unpacked unit, as netCDF-Java reads it.
            if values is not array and limit.dtype.kind == "f" and stored.kind != "f":
                gaps |= is_beyond(values, limit + sign * np.abs(scale) / 2)
            else:
                gaps |= is_beyond(array, limit)
    return with_gaps(values, gaps.reshape(values.shape))
