"""Files of named arrays: which array, or which column of one, a name stands for."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.files.limits import check_rows
from capbound.files.names import NoColumnError, Request, fold, is_pattern, matches

Variables = Mapping[str, Callable[[], NDArray[Any]]]  # each is read when it is needed
Named = list[tuple[str, NDArray[Any]]]

MIN_ROWS = 10  # a matrix with fewer rows, and more columns, lies on its side
OVERSAMPLING = 16  # a recording's output may have this many rows for each symbol


def optional(module: str, extra: str, files: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"reading {files} needs {module.partition('.')[0]}, which is in capbound's extra "
            f"`{extra}`: pip install '.[{extra}]' in its checkout"
        ) from None


def choose(variables: Variables, request: Request, notes: list[str]) -> dict[str, Named]:
    """The arrays for each name, each (rows,) or (rows, d)."""
    keys = list(variables)

    @cache
    def load(key: str) -> NDArray[Any]:
        array = _tidy(key, variables[key]())
        if array.ndim == 2 and len(array) < min(MIN_ROWS, array.shape[1]):
            notes.append(f"The long rows of {key or 'the matrix'} were read as columns.")
            return array.T
        return array

    def find(name: str) -> Named:
        nested = [i for i, key in enumerate(keys) if fold(key).endswith("." + fold(name))]
        places = matches(name, keys) or nested
        places = places or matches(name.strip("/").replace("/", "."), keys)
        if len(places) > 1 and not is_pattern(name, keys):
            raise ValueError(f"{name!r} may be {' or '.join(keys[i] for i in places)}: say which")
        if places and (keys != [""] or name == "*"):
            return [(keys[i], load(keys[i])) for i in places]
        stem, colon, number = name.rpartition(":")
        if not number.isdecimal() or not (colon or len(keys) == 1):
            raise NoColumnError([name], keys if keys != [""] else ["1", "2", "…"])
        ((key, array),) = find(stem)[:1] if colon else [(keys[0], load(keys[0]))]
        columns = array.reshape(len(array), -1)
        if not 1 <= int(number) <= columns.shape[1]:
            held = f"{key or 'the matrix'} has columns 1 to {columns.shape[1]}"
            raise ValueError(f"there is no column {name!r}: {held}")
        return [(name, columns[:, int(number) - 1])]

    found = {name: find(name) for name in request.names}
    taken = {key for name in request.labels for key, _ in found[name]}
    for name in request.measured:
        if is_pattern(name, keys):
            found[name] = [item for item in _beside(found[name], taken) if item[0] not in taken]
            if not found[name]:
                raise NoColumnError([name], keys)
    lengths = {len(array) for name in request.labels for _, array in found[name]}
    return {
        name: [(key, _upright(key, a, lengths, notes)) for key, a in found[name]] for name in found
    }


def _beside(arrays: Named, taken: set[str]) -> Named:
    """A matrix that also holds an input column is split up, so that a pattern can leave it out."""
    split: Named = []
    for key, array in arrays:
        parts = (name.rpartition(":") for name in taken)
        numbers = {n for head, _, n in parts if fold(head) in (fold(key), "") and n.isdecimal()}
        if numbers and array.ndim == 2:
            split += [(f"{key}:{j}", c) for j, c in enumerate(array.T, 1) if str(j) not in numbers]
        else:
            split.append((key, array))
    return split


def _upright(key: str, array: NDArray[Any], lengths: set[int], notes: list[str]) -> NDArray[Any]:
    if array.ndim == 2 and len(array) not in lengths and array.shape[1] in lengths:
        notes.append(f"{key} has a column for each measurement, and was turned on its side.")
        return array.T
    return array


def _tidy(key: str, array: NDArray[Any]) -> NDArray[Any]:
    """A row vector and a column vector are the same thing."""
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2 or array.dtype.kind not in "biufcSUMmO" or not array.size:
        raise ValueError(
            f"the array {key!r} has shape {array.shape} and type {array.dtype}; expected numbers "
            "or text, (rows,) or (rows, d)"
        )
    check_rows(max(array.shape), OVERSAMPLING)
    return np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
