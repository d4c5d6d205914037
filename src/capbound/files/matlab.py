"""MATLAB's .mat files up to version 7. Version 7.3 is HDF5."""

import io
import math
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from capbound.core.section import listed
from capbound.files.limits import check_bytes
from capbound.files.variables import Variable, Variables, by_name

COMPRESSED = 15  # the type of a top-level element
OBJECTS = (
    "a MATLAB table, string or other object, which only MATLAB can read: save a matrix or a "
    "struct (table2struct(t, 'ToScalar', true)), or use writetable"
)


def read_mat(file: IO[bytes]) -> Variables:
    from scipy.io import loadmat

    check_bytes(sum(_sizes(file)))
    file.seek(0)
    try:
        content = loadmat(file, simplify_cells=True)  # type: ignore[arg-type]
    except Exception as error:  # SciPy lets the errors of its parser through
        raise ValueError(f"it is not a readable .mat file ({error})") from None
    named = {name: value for name, value in content.items() if not name.startswith("__")}
    if list(named) == ["None"]:
        raise ValueError(f"it holds only {OBJECTS}")
    return by_name((name, _variable(name, value)) for name, value in _leaves("", named))


def _sizes(file: IO[bytes]) -> Iterator[int]:
    """Yield the unpacked bytes of each variable.

    A compressed one states that in its first eight bytes.
    """
    if 0 in file.read(4):  # version 4, which has no compression
        return
    file.seek(126)
    order: Any = "little" if file.read(2) == b"IM" else "big"
    while len(tag := file.read(8)) == 8:
        kind, size = (int.from_bytes(half, order) for half in (tag[:4], tag[4:]))
        start = file.read(min(size, 1024))
        file.seek(size - len(start), io.SEEK_CUR)
        inner = zlib.decompressobj().decompress(start, 8) if kind == COMPRESSED else tag
        yield int.from_bytes(inner[4:], order)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each array in a MATLAB variable, with its name.

    The fields of a struct are `name.field`. An array of structs gives a row for each.
    """
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{name}.{key}".lstrip("."), inner)
    else:
        yield name, value


def _variable(name: str, value: Any) -> Variable:
    """Return a MATLAB array as a variable, with the size that it takes as doubles.

    MATLAB stores small whole numbers as bytes, and a sparse matrix without its zeros.
    """
    if hasattr(value, "toarray"):
        return Variable.of(value.shape, value.dtype, lambda notes: _dense(value))
    is_plain = isinstance(value, np.ndarray) and value.dtype != object
    shape = getattr(value, "shape", (len(value),) if isinstance(value, list | str) else ())
    cells = [value] if is_plain else _cells(value)

    def sizes() -> Iterator[int]:
        return (8 * math.prod(getattr(cell, "shape", ())) for cell in cells)

    return Variable(shape, sizes, lambda notes: _array(name, value))


def _dense(matrix: Any) -> NDArray[Any]:
    columns = matrix.tocsc()
    columns.check_format()
    return columns.toarray()


def _cells(value: Any) -> list[Any]:
    return list(value.flat) if isinstance(value, np.ndarray) else listed(value)


def _array(name: str, value: Any) -> NDArray[Any]:
    if type(value).__name__ == "MatlabOpaque":
        raise ValueError(f"{name!r} is {OBJECTS}")
    if isinstance(value, str):  # a row of characters, one for each measurement
        return np.array(list(value))
    if isinstance(value, np.ndarray) and value.dtype != object:
        return np.char.strip(value) if value.dtype.kind == "U" else value
    return from_cells(name, _cells(value), getattr(value, "shape", None))


def from_cells(name: str, cells: list[Any], layout: tuple[int, ...] | None = None) -> NDArray[Any]:
    """A cell array, with a number, a label or a vector in each cell. An empty cell is no data.

    Args:
        cells: Row by row.
        layout: The shape of the cell array, if it is more than a list.
    """
    if any(isinstance(cell, dict) or hasattr(cell, "toarray") for cell in cells):
        raise ValueError(
            f"a cell of {name!r} holds a struct or a sparse matrix: save a plain matrix"
        )
    shapes = {np.shape(cell) for cell in cells if np.size(cell)}
    if len(shapes) > 1:
        raise ValueError(f"the cells of {name!r} differ in size")
    inner = shapes.pop() if shapes else ()
    if any(isinstance(cell, str) for cell in cells):
        array = np.array(
            [np.asarray(cell).item() if np.size(cell) else None for cell in cells], object
        )
    else:
        check_bytes(8 * len(cells) * math.prod(inner))
        gap = np.full(inner, np.nan)
        array = np.array([cell if np.size(cell) else gap for cell in cells])
    return array.reshape(*(layout or [len(cells)]), *inner)
