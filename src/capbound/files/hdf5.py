"""netCDF and HDF5, with the CF conventions and those of MATLAB's version 7.3."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import check_bytes
from capbound.files.matlab import OBJECTS, from_cells
from capbound.files.npy import field, fields
from capbound.files.variables import Variable, Variables, by_name, optional, with_gaps

# ---- The attributes by which netCDF marks missing values and packs numbers, and its classic format
#
# They follow the CF conventions, which other HDF5 files use too.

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


# ---- HDF5, with the conventions of netCDF-4 and of MATLAB's version 7.3

PARTS = ("real", "imag")
NO_VARIABLE = "netCDF dimension but not a netCDF variable"


@contextmanager
def open_hdf5(file: IO[bytes]) -> Iterator[Variables]:
    """Open an HDF5 file, and give its datasets by name.

    A dataset in a group is `group.name`, and so is a field of a record. Links are left alone.

    It must be closed: or the library would call back into `file` after Python has ended.
    """
    h5py = optional("h5py", "hdf5", "HDF5, netCDF-4 and MATLAB 7.3 files")
    try:
        root = h5py.File(file, "r")
    except OSError as error:
        raise ValueError(f"it is not a readable HDF5 file ({error})") from None
    pairs: list[tuple[str, Variable]] = []

    def visit(path: str) -> None:
        if path.startswith("#"):  # MATLAB's store of cells
            return
        node, name = root[path], path.replace("/", ".")
        if "pandas_type" in node.attrs:
            raise ValueError("pandas wrote it in its own layout, with pickles: use to_parquet")
        if "MATLAB_sparse" in node.attrs:
            pairs.append((name, _sparse(node)))
        elif isinstance(node, h5py.Dataset) and _is_variable(node):
            pairs.extend(_variables(name, node))

    with root:
        root.visit(visit)
        yield by_name(pairs)


def _is_variable(dataset: Any) -> bool:
    is_part = "MATLAB_sparse" in dataset.parent.attrs
    return not is_part and NO_VARIABLE not in str(dataset.attrs.get("NAME"))


def _variables(name: str, dataset: Any) -> Iterator[tuple[str, Variable]]:
    """Yield a dataset as a variable, or each field of its records, which share one reading."""
    shape = (0,) if dataset.shape is None or dataset.attrs.get("MATLAB_empty") else dataset.shape
    if not dataset.dtype.names or dataset.dtype.names == PARTS:
        yield name, Variable(shape, partial(_sizes, dataset), partial(_array, dataset))
        return
    whole = cache(partial(_read, dataset))

    def load(path: tuple[str, ...], notes: list[str]) -> NDArray[Any]:
        return _with_text(name, field(whole(), path)) if all(shape) else np.empty(0)

    for path, kind in fields(dataset.dtype):
        yield (
            ".".join([name, *path]),
            Variable.of(shape + kind.shape, kind.base, partial(load, path)),
        )


def _sizes(dataset: Any, is_cell: bool = False) -> Iterator[int]:
    """Yield the bytes of a dataset, and of each cell that it refers to."""
    if not hasattr(dataset, "dtype") or (is_cell and _holds_references(dataset)):
        raise ValueError("a cell holds a struct or further cells: save a plain matrix")
    yield (dataset.size or 0) * max(dataset.dtype.itemsize, 8)
    for reference in _read(dataset).flat if _holds_references(dataset) else ():
        yield from _sizes(dataset.file[reference], is_cell=True)


def _read(dataset: Any) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is stored in other files: copy it into this one")
    check_bytes(max(dataset.size or 0, math.prod(dataset.chunks or [0])) * dataset.dtype.itemsize)
    return np.empty(0) if dataset.shape is None else np.asarray(dataset[()])


def _array(dataset: Any, notes: list[str]) -> NDArray[Any]:
    array, name = _joined(_read(dataset)), dataset.name[1:]
    if "MATLAB_class" in dataset.attrs or _holds_references(dataset):
        return _from_matlab(dataset, array.T, notes)
    attributes = {key: dataset.attrs[key] for key in ATTRIBUTES if key in dataset.attrs}
    fill = dataset.fillvalue if array.dtype.kind in "iuf" else 0
    is_netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    is_netcdf |= fill == DEFAULT_FILL.get(array.dtype.str[1:])
    values = decoded(name, array, attributes, is_netcdf)
    if fill and values is array and (count := np.count_nonzero(array == fill)):
        notes.append(
            f"{count:,} values of {name} are its fill value, {fill:g}, and were kept. If they mean "
            "no data, give the dataset the attribute _FillValue."
        )
    return _with_text(name, values)


def _joined(array: NDArray[Any]) -> NDArray[Any]:
    return array["real"] + 1j * array["imag"] if array.dtype.names == PARTS else array


def _with_text(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Turn cells of variable length, which hold texts or vectors, into one array."""
    if array.dtype != object or not array.size:
        return array
    cells = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in array.flat]
    return from_cells(name, cells, array.shape)


def _holds_references(dataset: Any) -> bool:
    return "ref" in (dataset.dtype.metadata or {})


def _from_matlab(dataset: Any, array: NDArray[Any], notes: list[str]) -> NDArray[Any]:
    if "MATLAB_object_decode" in dataset.attrs:
        raise ValueError(f"{dataset.name[1:]!r} is {OBJECTS}")
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if _holds_references(dataset):
        cells = (_array(dataset.file[reference], notes) for reference in array.flat)
        values = ["".join(c.flat) if c.dtype.kind == "U" else c.squeeze() for c in cells]
        return from_cells(dataset.name[1:], values, array.shape)
    if dataset.attrs["MATLAB_class"] in (b"char", "char"):
        letters = array.astype(np.uint32).view("U1")
        return letters if 1 in array.shape else np.array(["".join(row).strip() for row in letters])
    return array


def _sparse(group: Any) -> Variable:
    """MATLAB's compressed columns. A matrix of zeros has neither `data` nor `ir`."""
    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1

    def load(notes: list[str]) -> NDArray[Any]:
        from scipy.sparse import csc_array

        if "data" not in group:
            return np.zeros(shape)
        values, rows, starts = (_joined(_read(group[key])) for key in ("data", "ir", "jc"))
        matrix = csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)
        matrix.check_format()
        return matrix.toarray()

    return Variable.of(shape, np.dtype(float), load)
