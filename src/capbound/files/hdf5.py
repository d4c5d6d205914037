"""HDF5, with the conventions of netCDF-4 and of MATLAB's version 7.3."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files import netcdf
from capbound.files.limits import check_bytes
from capbound.files.matlab import OBJECTS, from_cells
from capbound.files.npy import field, fields
from capbound.files.variables import Variable, Variables, by_name, optional

PARTS = ("real", "imag")
NO_VARIABLE = "netCDF dimension but not a netCDF variable"


@contextmanager
def open_hdf5(file: IO[bytes]) -> Iterator[Variables]:
    """A dataset in a group is `group.name`, and so is a field of a record. Links are left alone.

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
    """All fields of a record come from one reading."""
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
    attributes = {key: dataset.attrs[key] for key in netcdf.ATTRIBUTES if key in dataset.attrs}
    fill = dataset.fillvalue if array.dtype.kind in "iuf" else 0
    is_netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    is_netcdf |= fill == netcdf.DEFAULT_FILL.get(array.dtype.str[1:])
    values = netcdf.decoded(name, array, attributes, is_netcdf)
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
