"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as layout
from numpy.typing import NDArray

from capbound.files.limits import check_bytes
from capbound.files.variables import Variables


def read_npy(file: IO[bytes]) -> Variables:
    return _variables("", lambda: file)


def read_npz(file: IO[bytes]) -> Variables:
    archive = zipfile.ZipFile(file)
    names = archive.namelist()
    parts = (_variables(name.removesuffix(".npy"), partial(archive.open, name)) for name in names)
    return {key: load for part in parts for key, load in part.items()}


def _variables(name: str, opener: Callable[[], IO[bytes]]) -> Variables:
    stream = opener()
    old = layout.read_magic(stream) == (1, 0)
    read_header = layout.read_array_header_1_0 if old else layout.read_array_header_2_0
    shape, _, dtype = read_header(stream)

    def load(field: str | None) -> NDArray[Any]:
        if dtype.hasobject:
            raise ValueError(
                f"{f'the array {name!r}' if name else 'it'} holds Python objects, which are never "
                "unpickled: save numbers or str"
            )
        check_bytes(math.prod(shape) * dtype.itemsize)
        stream.seek(0)
        array = np.load(stream, allow_pickle=False)
        return array if field is None else array[field]

    if dtype.names:
        return {f"{name}.{key}".lstrip("."): partial(load, key) for key in dtype.names}
    return {name: partial(load, None)}
