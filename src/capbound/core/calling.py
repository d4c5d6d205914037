"""Call a user's function as it wants: with floats, integers or tensors; all rows or just one."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import as_array, as_numbers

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
    """Where an error may come from the arguments, which have these names: the two signatures."""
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
