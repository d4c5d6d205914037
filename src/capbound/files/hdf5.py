"""HDF5, and MATLAB's version 7.3, which is HDF5 with its own conventions."""

from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import check_bytes
from capbound.files.matlab import OBJECTS, from_cells
from capbound.files.variables import Variables, optional

PARTS = ("real", "imag")


def read_hdf5(file: IO[bytes]) -> Variables:
    """A dataset in a group is `group.name`, and so is a field of a record. Links are left alone."""
    h5py = optional("h5py", "hdf5", "HDF5 and MATLAB 7.3 files")
    try:
        root = h5py.File(file, "r")
    except OSError as error:
        raise ValueError(f"it is not a readable HDF5 file ({error})") from None
    variables: dict[str, Any] = {}

    def visit(path: str, node: Any) -> None:
        if "pandas_type" in node.attrs:
            raise ValueError("pandas wrote it in its own layout, with pickles: use to_parquet")
        if isinstance(node, h5py.Dataset) and not path.startswith("#"):
            name, records = path.replace("/", "."), node.dtype.names
            for key in records if records and records != PARTS else [None]:
                variables[f"{name}.{key}" if key else name] = partial(_array, node, key)

    root.visititems(visit)
    return variables


def _array(dataset: Any, key: str | None = None) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is stored in other files: copy it into this one")
    check_bytes(dataset.nbytes)
    array = np.asarray(dataset[()] if key is None else dataset[key])
    if array.dtype.names == PARTS:
        array = array["real"] + 1j * array["imag"]
    if "MATLAB_class" in dataset.attrs or _holds_references(array):
        return _from_matlab(dataset, array.T)
    if array.dtype == object:
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in array.flat]
        return from_cells(dataset.name, texts).reshape(len(array), -1)
    return array


def _holds_references(array: NDArray[Any]) -> bool:
    return array.size > 0 and type(array.flat[0]).__name__ == "Reference"


def _from_matlab(dataset: Any, array: NDArray[Any]) -> NDArray[Any]:
    if "MATLAB_object_decode" in dataset.attrs:
        raise ValueError(f"{dataset.name[1:]!r} is {OBJECTS}")
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if _holds_references(array):
        cells = (_array(dataset.file[reference]) for reference in array.flat)
        values = ["".join(c.flat) if c.dtype.kind == "U" else c.squeeze() for c in cells]
        return from_cells(dataset.name[1:], values)
    if dataset.attrs["MATLAB_class"] in (b"char", "char"):
        letters = array.astype(np.uint32).view("U1")
        return letters if 1 in array.shape else np.array(["".join(row).strip() for row in letters])
    return array
