"""Files of named arrays: which array, or which column of one, a name stands for."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from importlib import import_module
from itertools import accumulate, chain
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Flags
from capbound.core.simulator import MAX_INTEGER
from capbound.files.limits import check_bytes, check_columns, check_rows
from capbound.files.selection import NoColumnError, Request, fold, is_pattern, matches

Named = list[tuple[str, NDArray[Any]]]

MIN_ROWS = 10  # a matrix with fewer rows, and more columns, lies on its side


class Variable(NamedTuple):
    """An array in a file. Nothing is read until the whole selection is known to fit the limits."""

    shape: tuple[int, ...]
    sizes: Callable[[], Iterable[int]]  # in bytes once it is read, part by part
    load: Callable[[list[str]], NDArray[Any]]  # it may add to the notes

    @classmethod
    def of(
        cls, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[list[str]], NDArray[Any]]
    ) -> "Variable":
        """Return the variable for an array of this shape and type, in which every number is a
        double.
        """
        return cls(shape, lambda: [math.prod(shape) * max(dtype.itemsize, 8)], load)


Variables = Mapping[str, Variable]


def by_name(pairs: Iterable[tuple[str, Variable]]) -> Variables:
    """A name that repeats is an error only if it is chosen."""

    def refuse(name: str) -> NoReturn:
        raise ValueError(f"several columns are named {name!r}: rename all but one")

    variables: dict[str, Variable] = {}
    for name, variable in pairs:
        is_new = name not in variables
        variables[name] = variable if is_new else variable._replace(sizes=partial(refuse, name))
    return variables


def with_gaps(array: NDArray[Any], gaps: Flags) -> NDArray[Any]:
    """NaN in the gaps; or None among labels, and among integers that a double would merge."""
    if not gaps.any():
        return array
    is_long = array.dtype.kind in "iu" and (np.abs(array[~gaps] * 1.0) >= MAX_INTEGER).any()
    is_numeric = array.dtype.kind in "biufc" and not is_long
    inexact = array.dtype if array.dtype.kind in "fc" else float
    marked = array.astype(inexact if is_numeric else object)
    marked[gaps] = np.nan if is_numeric else None
    return marked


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
    places = {name: _locate(name, variables) for name in request.names}
    _check_limits(variables, places, request)

    @cache
    def load(key: str) -> NDArray[Any]:
        array = _tidy(key, variables[key].load(notes))
        if array.ndim == 2 and len(array) < min(MIN_ROWS, array.shape[1]):
            notes.append(f"The long rows of {key or 'the matrix'} were read as columns.")
            return array.T
        return array

    def arrays(name: str, chosen: list[str], column: int | None) -> Named:
        if column is None:
            return [(key, load(key)) for key in chosen]
        columns = load(chosen[0]).reshape(len(load(chosen[0])), -1)
        if not 1 <= column <= columns.shape[1]:
            held = f"{chosen[0] or 'the matrix'} has columns 1 to {columns.shape[1]}"
            raise ValueError(f"there is no column {name!r}: {held}")
        return [(name, columns[:, column - 1])]

    found = {name: arrays(name, *place) for name, place in places.items()}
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


def _locate(name: str, variables: Variables) -> tuple[list[str], int | None]:
    """The arrays that a name stands for; or one array, and the number of a column of it."""
    keys = list(variables)
    nested = [i for i, key in enumerate(keys) if fold(key).endswith("." + fold(name))]
    places = matches(name, keys) or nested or matches(name.strip("/").replace("/", "."), keys)
    chosen = [keys[i] for i in places]
    if is_pattern(name, keys):
        chosen = [key for key in chosen if math.prod(variables[key].shape)] or chosen
    elif len(chosen) > 1:
        raise ValueError(f"{name!r} may be {' or '.join(chosen)}: say which")
    if chosen and (keys != [""] or name == "*"):
        return chosen, None
    stem, colon, number = name.rpartition(":")
    if not number.isdecimal() or not (colon or len(keys) == 1):
        raise NoColumnError([name], keys if keys != [""] else ["1", "2", "…"])
    return (_locate(stem, variables)[0] if colon else keys)[:1], int(number)


def _check_limits(
    variables: Variables, places: dict[str, tuple[list[str], int | None]], request: Request
) -> None:
    """Refuse the chosen arrays if together they pass a limit.

    A matrix is taken to be longer than it is wide.
    """
    chosen = {key: variables[key] for keys, _ in places.values() for key in keys}
    rows = {key: max(variable.shape, default=1) for key, variable in chosen.items()}
    widths = {key: math.prod(chosen[key].shape) // (rows[key] or 1) for key in chosen}
    check_rows(max(rows.values()), request.oversampling)
    check_columns(sum(widths.values()))
    for total in accumulate(chain.from_iterable(each.sizes() for each in chosen.values())):
        check_bytes(total)
    whole = {key for name in request.measured if places[name][1] is None for key in places[name][0]}
    inputs = {key for name in request.labels for key in places[name][0]}
    shared = sum(len(places[name][0]) for name in request.labels) if whole & inputs else 0
    request.check_outputs(sum(widths[key] for key in whole) - shared)  # a pattern omits the inputs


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
    """Return an array with shape (rows,) or (rows, d). A row vector counts as a column."""
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2 or array.dtype.kind not in "biufcSUMmO" or not array.size:
        raise ValueError(
            f"the array {key!r} has shape {array.shape} and type {array.dtype}; expected numbers "
            "or text, (rows,) or (rows, d)"
        )
    return np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
