"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as layout
from numpy.typing import NDArray

from capbound.files.limits import MAX_COLUMNS, check_bytes, check_columns
from capbound.files.packing import members
from capbound.files.variables import Variable, Variables, by_name

MAX_HEADER = 64 * MAX_COLUMNS  # bytes. NumPy's own limit has room for some 500 names.


def read_npy(file: IO[bytes]) -> Variables:
    return by_name(_variables("", lambda: file))


def read_npz(file: IO[bytes]) -> Variables:
    archive = zipfile.ZipFile(file)
    check_columns(len(files := members(archive)))
    names = (member.filename.removesuffix(".npy").replace("/", ".") for member in files)
    openers = (partial(archive.open, member) for member in files)
    return by_name(pair for each in zip(names, openers, strict=True) for pair in _variables(*each))


def _variables(name: str, opener: Callable[[], IO[bytes]]) -> Iterator[tuple[str, Variable]]:
    """Yield an array as a variable, or each field of its records as `name.field`."""
    shape, dtype = _header(opener())

    @cache
    def whole() -> NDArray[Any]:
        if dtype.hasobject:
            raise ValueError(
                f"{f'the array {name!r}' if name else 'it'} holds Python objects, which are never "
                "unpickled: save numbers or str"
            )
        check_bytes(math.prod(shape) * dtype.itemsize)
        (stream := opener()).seek(0)
        return layout.read_array(stream, allow_pickle=False, max_header_size=MAX_HEADER)

    def load(path: tuple[str, ...], notes: list[str]) -> NDArray[Any]:
        return field(whole(), path)

    check_columns(len(dtype.names or ()))
    for path, kind in fields(dtype):
        variable = Variable.of(shape + kind.shape, kind.base, partial(load, path))
        yield ".".join([name, *path]).lstrip("."), variable


def fields(dtype: np.dtype[Any]) -> Iterator[tuple[tuple[str, ...], np.dtype[Any]]]:
    """The names that lead to each innermost field, with its type. A plain type has no names."""
    if not dtype.names:
        yield (), dtype
    for name in dtype.names or ():
        yield from (((name, *path), kind) for path, kind in fields(dtype[name]))


def field(array: NDArray[Any], path: tuple[str, ...]) -> NDArray[Any]:
    return field(array[path[0]], path[1:]) if path else array


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Version 3 differs from version 2 only in its UTF-8, and NumPy has no public reader for it."""
    major, _ = layout.read_magic(stream)
    size = int.from_bytes(stream.read(2 if major == 1 else 4), "little")
    if size > MAX_HEADER:
        raise ValueError(f"the names of its columns take more than {MAX_HEADER:,} bytes, the limit")
    text = stream.read(size).decode("utf-8" if major > 2 else "latin-1")
    plain = text.encode("ascii", "backslashreplace")
    header = io.BytesIO(len(plain).to_bytes(4, "little") + plain)
    shape, _, dtype = layout.read_array_header_2_0(header, max_header_size=len(plain))
    return shape, dtype
