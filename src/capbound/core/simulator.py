"""A user's functions, called as they want and guarded: a fault becomes one message."""

import inspect
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from capbound.core.arrays import Floats, as_array, as_numbers, real_columns, show

# ---- Call a user's function as it wants: with floats, integers or tensors; all rows or just one

MAX_INTEGER = 2**53  # inputs are kept as doubles


class Kind(NamedTuple):
    """A type of argument."""

    integer: np.dtype[Any] | None = None
    tensor: bool = False

    def convert(self, x: NDArray[Any]) -> Any:
        """A copy, since the function may work in place."""
        if self.integer is not None and (x != x.round()).any():
            raise ValueError("it takes integers only, so it can have no input_range")
        values = x.astype(x.dtype if self.integer is None else self.integer)
        if not self.tensor:
            return values
        torch = sys.modules["torch"]
        real = torch.get_default_dtype()  # which is that of the user's own layers
        inexact = real.to_complex() if np.iscomplexobj(x) else real
        return torch.tensor(values, dtype=inexact if self.integer is None else None)


class InputForm(NamedTuple):
    """How a user gave the inputs."""

    dtype: np.dtype[Any]  # float or complex
    integer: np.dtype[Any] | None = None  # their own type, if they are whole numbers
    scalar: bool = False  # they had the shape (N,)
    vectorized: bool = True

    @classmethod
    def of(cls, inputs: ArrayLike, vectorized: bool = True) -> "InputForm":
        own, values = as_array(inputs), as_numbers(inputs, "inputs")
        if own.dtype.kind in "iu" and max(-int(own.min()), int(own.max())) > MAX_INTEGER:
            raise ValueError(
                "an integer input is beyond 2**53: number the inputs 0, 1, 2, … instead"
            )
        integer = own.dtype.newbyteorder("=") if own.dtype.kind in "biu" else None
        if own.dtype.kind == "f" and (values % 1 == 0).all() and abs(values).max() <= MAX_INTEGER:
            integer = np.dtype(np.int64)
        return cls(values.dtype, integer, values.ndim == 1, vectorized)

    def kinds(self) -> Iterator[Kind]:
        """Yield the types of argument that a user's function may want, in the order in which they
        are tried.
        """
        integers = [] if self.integer is None else [self.integer, np.dtype(np.int64)]
        for tensor in (False, True) if "torch" in sys.modules else (False,):
            yield from (Kind(integer, tensor) for integer in dict.fromkeys([None, *integers]))


class EitherKind:
    """A user's function of x. It gets floats, unless it fails on them and takes another kind.

    Its first success settles that. A later error is its own, and another kind might hide it.
    """

    def __init__(self, function: Callable[..., Any], form: InputForm) -> None:
        self.function, self.form, self.kind = function, form, Kind()
        self.has_worked = self.returns_tensors = False

    @property
    def may_pass_gradients(self) -> bool:
        return self.returns_tensors and self.form.vectorized and self.kind.integer is None

    def __call__(self, x: NDArray[Any], *others: Any) -> Any:
        try:
            returned = self._call(self.kind, x, others)
        except Exception as error:
            if self.has_worked:
                raise
            returned = self._retry(error, x, others)
        self.has_worked, self.returns_tensors = True, hasattr(returned, "detach")
        return returned

    def _call(self, kind: Kind, x: NDArray[Any], others: tuple[Any, ...]) -> Any:
        rows = kind.convert(x)
        if self.form.vectorized:
            return self.function(rows, *others)
        if self.form.scalar:
            rows = rows[:, 0] if kind.tensor else rows[:, 0].tolist()
        return [self.function(row, *others) for row in rows]

    def _retry(self, error: Exception, x: NDArray[Any], others: tuple[Any, ...]) -> Any:
        """Call the function with each other type of argument.

        If none works, raise the error from the type that it seems to want.
        """
        wants_tensors, errors = "Tensor" in str(error), {False: error}
        for kind in list(self.form.kinds())[1:]:
            try:
                returned = self._call(kind, x, others)
            except Exception as another:
                errors.setdefault(kind.tensor, another)
                continue
            first = returned if self.form.vectorized else returned[0]
            if not kind.tensor or wants_tensors or hasattr(first, "detach"):
                self.kind = kind
                return returned
        raise errors.get(wants_tensors, error) from None


def signature_advice(function: Any, names: tuple[str, ...], error: Exception) -> str:
    """Return advice on the function's signature if the error may come from it, or an empty text."""
    function = getattr(function, "forward", function)  # of a torch module
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # as for a built-in function
        return ""
    with suppress(TypeError):
        signature.bind(*names)
        if "Generator" not in str(error):
            return ""
    shown = f", and it is {getattr(function, '__name__', 'f')}{signature}"
    return (
        f". It must have the signature ({', '.join(names)}){shown}. It need not use `rng`, so "
        f"`lambda {', '.join(names)}: f({', '.join(names[:-1])})` will do"
    )


# ---- Guards around a user's functions: a fault becomes one message that names the input

MAX_OUTPUT_COLUMNS = 256  # under the rows of a first call, so an (n, n) broadcast shows
COST = "the cost"
BROADCASTS = "adding noise without the last axis of x broadcasts"
ONE_AT_A_TIME = "If it takes one input a call, pass vectorized=False to Channel.from_function"
SIDE_BY_SIDE = "Return several outputs as the columns of one array, as np.column_stack gives them"
ONE_COST = (
    "A channel has one cost and one budget: give a weighted sum of the costs and the same sum of "
    "their budgets, whose capacity is at least that under all the limits"
)
OWN_NUMBER = "it must return an array of numbers, with a number of its own for each output"
SPLIT_WORDS = "Give each word as several columns, such as y >> 32 and y & 0xFFFFFFFF"
ERASURE = "To mark an erasure, give it a column: np.c_[np.nan_to_num(y), np.isnan(y)]"


class Guard:
    """Stands between capbound's real arrays and one of the user's functions.

    Arrays have the shape (*uses, columns), where `uses` is (rows,) or (blocks, length).

    Args:
        name: What a message calls the function.
        dtype: Of the inputs as the function sees them: float or complex.
        max_columns: The most that it may return for one use.
        complex_counts: What a complex column counts for, towards that limit.
        advice: What to add to the message for an error that the function raises.
    """

    def __init__(
        self,
        name: str,
        dtype: DTypeLike,
        max_columns: int = MAX_OUTPUT_COLUMNS,
        complex_counts: int = 1,
        advice: Callable[[Exception], str] = lambda error: "",
    ) -> None:
        self.name, self.dtype, self.advice = name, np.dtype(dtype), advice
        self.max_columns, self.complex_counts = max_columns, complex_counts
        self.first: dict[str, Any] = {}  # what the first call returned, which the rest must match

    @property
    def is_cost(self) -> bool:
        return self.name == COST

    def inputs(self, x: Floats) -> NDArray[Any]:
        """A copy, since the function may work in place."""
        return np.array(x, float, order="C").view(self.dtype)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            message = f"{self.name} raised {type(error).__name__}: {error}"
            raise ValueError(message + self.advice(error)) from error

    def call_on_rows(self, function: Callable[[Any], Any], x: Floats) -> Any:
        """Call a function that has no state.

        If it raises, try single inputs to name the one at fault.
        """
        try:
            return function(self.inputs(x))
        except Exception as error:
            at = show(_culprit(function, self.inputs(x)))
            message = f"{self.name} raised {type(error).__name__} at input {at}: {error}"
            raise ValueError(message + self.advice(error)) from error

    def values(self, returned: Any, x: Floats) -> NDArray[Any]:
        """Finite numbers with a row for each use, or a ValueError."""
        uses, given = x.shape[:-1], np.ascontiguousarray(x, float).view(self.dtype)
        if returned is None:
            raise ValueError(f"{self.name} returned None; expected an array")
        if isinstance(returned, tuple) and len(returned) != uses[0] and not self.is_cost:
            raise ValueError(f"{self.name} returned a tuple of {len(returned)}. {SIDE_BY_SIDE}")
        y = as_numbers(self._kept_apart(returned, x), f"what {self.name} returned")
        if y.shape[: len(uses)] != uses or y.ndim > x.ndim or y.size == 0:
            raise ValueError(
                f"{self.name} returned shape {y.shape} for x of shape {given.shape}{self._at(x)}; "
                f"expected {uses} or ({', '.join(map(str, uses))}, columns)"
            )
        rows = y.reshape(math.prod(uses), -1)
        if rows.shape[1] * (self.complex_counts if np.iscomplexobj(y) else 1) > self.max_columns:
            raise ValueError(
                f"{self.name} returned shape {y.shape}{self._at(x)}, and the limit is "
                f"{self.max_columns} columns. x has shape {given.shape}: {BROADCASTS}"
            )
        if not np.isfinite(rows).all():
            row = int(np.isfinite(rows).all(axis=1).argmin())
            fault = "NaN" if np.isnan(rows[row]).any() else "infinity"
            cure = f". {ERASURE}" if fault == "NaN" and not self.is_cost else ""
            if np.ma.is_masked(returned):
                fault, cure = "a masked value", cure and f"{cure}, after y = y.filled(np.nan)"
            raise ValueError(f"{self.name} returned {fault}{self._at(x, row)}{cure}")
        return rows

    def outputs(self, returned: Any, x: Floats) -> Floats:
        """The values as real columns, as many as on the first call."""
        y = self.values(returned, x)
        is_complex = self.first.setdefault("complex", y.dtype.kind == "c")
        y = real_columns(y.astype(complex) if is_complex else y)
        if y.shape[1] != self.first.setdefault("columns", y.shape[1]):
            cause = f": {BROADCASTS}" if y.shape[1] in (len(y), 2 * len(y)) else ""
            raise ValueError(
                f"{self.name} returned {y.shape[1]} real columns{self._at(x)}, but "
                f"{self.first['columns']} before{cause}"
            )
        return y.reshape(*x.shape[:-1], -1)

    def _kept_apart(self, returned: Any, x: Floats) -> Any:
        """Return outputs that stay different as doubles. Long integers lose a fixed origin."""
        try:
            y = as_array(returned)
        except (TypeError, ValueError):  # `as_numbers` words that
            return returned
        if (
            y.dtype.kind in "fcb"
            or self.is_cost
            or not y.size
            or y.shape[: x.ndim - 1] != x.shape[:-1]
        ):
            return y
        if y.dtype.kind in "US":
            raise ValueError(f"{self.name} returned text, such as {y.flat[0]!s}: {OWN_NUMBER}")
        if y.dtype == "datetime64[ns]" and not np.isnat(y).any():
            y = y.view(np.int64)
        if y.dtype.kind not in "iu" and not all(isinstance(v, Integral) for v in y.flat):
            return y
        rows = y.reshape(math.prod(x.shape[:-1]), -1)
        if "origin" not in self.first:
            ends = zip(rows.min(axis=0).tolist(), rows.max(axis=0).tolist(), strict=True)
            self.first["origin"] = [a * (max(a, -b) > MAX_INTEGER // 2) for a, b in ends]
        if any(origin := self.first["origin"]) and len(origin) == rows.shape[1]:
            rows = rows.astype(object) - np.array(origin, object)
        long = {*rows[(rows > MAX_INTEGER) | (rows < -MAX_INTEGER)].tolist()}
        if len({*map(float, long)}) < len(long):
            raise ValueError(
                f"{self.name} returned integers that doubles would merge. {SPLIT_WORDS}"
            )
        return rows.reshape(y.shape)

    def _at(self, x: Floats, row: int = 0) -> str:
        if x.ndim == 2:
            return f" at input {show(self.inputs(x[row]))}"
        return f" at use {row % x.shape[1] + 1} of a block" if row else ""


class Simulator:
    """A user's memoryless `sample`, on real arrays."""

    def __init__(self, sample: Callable[[Any, np.random.Generator], Any], form: InputForm) -> None:
        advice = partial(signature_advice, sample, ("x", "rng"))
        self.sample = EitherKind(sample, form)
        self.guard = Guard("the simulator", form.dtype, advice=advice)

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats:
        try:
            returned = self.guard.call_on_rows(lambda rows: self.sample(rows, rng), x)
            return self.guard.outputs(returned, x)
        except ValueError as error:
            if self.guard.first or not self._works_row_by_row(np.unique(x, axis=0), rng):
                raise
            raise ValueError(f"{error}. {ONE_AT_A_TIME}") from error.__cause__

    def _works_row_by_row(self, x: Floats, rng: np.random.Generator) -> bool:
        """Say whether a simulator that fails on all rows at once works on one at a time."""
        form = self.sample.form
        one = EitherKind(self.sample.function, form._replace(vectorized=False))
        try:
            self.guard.values(one(self.guard.inputs(x), rng), x)
        except Exception:
            return False
        return form.vectorized


def checked_cost(cost: Callable[[Any], ArrayLike], form: InputForm) -> Callable[[Floats], Floats]:
    """`cost` on real arrays, with one real value for each row."""
    guard, on_all_rows = Guard(COST, form.dtype), form._replace(vectorized=True)
    ways = [EitherKind(cost, each) for each in dict.fromkeys([form, on_all_rows])]

    def costs(x: Floats) -> Floats:
        try:
            values = guard.values(guard.call_on_rows(ways[0], x), x)
        except ValueError as error:
            try:  # a simulator of one input may come with a cost of many
                values = guard.values(ways[1](guard.inputs(x)), x)
            except Exception:
                raise error from error.__cause__
        if values.shape[1] != 1:
            raise ValueError(
                f"the cost returned shape {values.shape}; expected ({len(x)},). {ONE_COST}"
            )
        if (np.abs(values.imag) > 1e-12 * np.abs(values)).any():
            raise ValueError("the cost returned complex values; a power is abs(x) ** 2")
        return values.real[:, 0]

    return costs


def _culprit(function: Callable[[Any], ArrayLike], x: NDArray[Any]) -> NDArray[Any]:
    """The first distinct row of x on which the function raises."""
    for row in np.unique(x, axis=0):
        try:
            function(np.array([row, row]))
        except Exception:
            return row
    return x[0]
