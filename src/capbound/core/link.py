"""A channel with memory as an estimator sees it: inputs go in and outputs come out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capbound.core.arrays import Floats, as_numbers, real_columns
from capbound.core.channel import Channel

Step = Callable[[Floats], Floats]  # the next input of each chain, to its output

MAX_INPUTS = 256
MAX_COLUMNS = 16


@dataclass(frozen=True, eq=False)
class ChannelWithMemory:
    """A simulator of sequences, the inputs to try, and a limit on their mean cost over time.

    Build one with `from_function` or `from_steps`. Arrays here are real: a complex value is two
    columns.
    """

    sample: Callable[[Floats, np.random.Generator], Floats]  # (blocks, length, columns) both ways
    inputs: Floats
    excess: Floats  # c(x) − P at each input
    connect: Callable[[int, np.random.Generator], Step] | None = None  # to n fresh chains
    complex_inputs: bool = False

    def require_steps(self) -> Callable[[int, np.random.Generator], Step]:
        if self.connect is None:
            raise ValueError(
                "feedback needs a simulator that takes one use at a time, and this one takes whole "
                "blocks: build it with ChannelWithMemory.from_steps"
            )
        return self.connect

    def called_through(self, call: Callable[..., Any]) -> "ChannelWithMemory":
        """The same channel, with `call(function, *arguments)` around each call of the simulator."""

        def connect(n: int, rng: np.random.Generator) -> Step:
            return partial(call, call(self.connect, n, rng))

        return replace(self, sample=partial(call, self.sample), connect=self.connect and connect)

    @classmethod
    def from_function(
        cls,
        sample: Callable[[Any, np.random.Generator], ArrayLike],
        inputs: ArrayLike,
        cost: Callable[[Any], ArrayLike] | None = None,
        budget: float | None = None,
    ) -> "ChannelWithMemory":
        """Wrap a NumPy simulator of whole blocks.

        Args:
            sample: `sample(x, rng)` maps inputs (blocks, length, d_in) to outputs (blocks, length,
                d_out) or (blocks, length). Blocks are independent. The output may be late or early.
            inputs, cost, budget: As for `Channel.from_function`. The budget is a mean over time.
        """
        guard = _Guard(inputs, cost, budget)

        def blocks(x: Floats, rng: np.random.Generator) -> Floats:
            return guard.outputs("the simulator", _call("the simulator", sample, guard(x), rng), x)

        return cls(blocks, guard.inputs, guard.excess, None, guard.complex_inputs)

    @classmethod
    def from_steps(
        cls,
        start: Callable[[int, np.random.Generator], Any],
        step: Callable[[Any, Any, np.random.Generator], tuple[Any, ArrayLike]],
        inputs: ArrayLike,
        cost: Callable[[Any], ArrayLike] | None = None,
        budget: float | None = None,
    ) -> "ChannelWithMemory":
        """Wrap a NumPy simulator that takes one use at a time, as feedback needs.

        Args:
            start: `start(n, rng)` gives the state of n independent chains, in any form.
            step: `step(state, x, rng)` gives (state, y), for x of shape (n, d_in) and y of shape
                (n, d_out) or (n,).
            inputs, cost, budget: As for `from_function`.
        """
        guard = _Guard(inputs, cost, budget)

        def connect(n: int, rng: np.random.Generator) -> Step:
            state = _call("`start`", start, n, rng)

            def use(x: Floats) -> Floats:
                nonlocal state
                returned = _call("`step`", step, state, guard(x), rng)
                if not isinstance(returned, tuple | list) or len(returned) != 2:
                    raise ValueError(
                        f"`step` returned a {type(returned).__name__}; expected a pair (state, y)"
                    )
                state, y = returned
                return guard.outputs("`step`", y, x)

            return use

        def blocks(x: Floats, rng: np.random.Generator) -> Floats:
            use = connect(len(x), rng)
            return np.stack([use(now) for now in x.swapaxes(0, 1)], axis=1)

        return cls(blocks, guard.inputs, guard.excess, connect, guard.complex_inputs)


class _Guard:
    """Stands between the estimator's real arrays and the user's function."""

    def __init__(self, inputs: ArrayLike, cost: Any, budget: float | None) -> None:
        alphabet = Channel.from_function(lambda x, rng: x, inputs, cost, budget)
        if len(alphabet.inputs) > MAX_INPUTS:
            raise ValueError(
                f"a channel with memory takes at most {MAX_INPUTS} inputs, not "
                f"{len(alphabet.inputs)}"
            )
        self.inputs, self.excess = alphabet.inputs, alphabet.excess()
        self.complex_inputs = bool(np.iscomplexobj(inputs))
        self.first: dict[str, Any] = {}

    def __call__(self, x: Floats) -> NDArray[Any]:
        """A copy, since the function may work in place."""
        return np.array(x, float, order="C").view(complex if self.complex_inputs else float)

    def outputs(self, name: str, returned: Any, x: Floats) -> Floats:
        lead = x.shape[:-1]
        if returned is None:
            raise ValueError(f"{name} returned None; expected an array")
        y = as_numbers(returned, f"what {name} returned")
        if y.shape[: len(lead)] != lead or y.ndim > x.ndim or y.size == 0:
            raise ValueError(
                f"{name} returned shape {y.shape} for x of shape {self(x).shape}; expected "
                f"{lead} or ({', '.join(map(str, lead))}, d_out)"
            )
        if not np.isfinite(y).all():
            place = np.argwhere(~np.isfinite(y))[0]
            when = f" at use {place[1] + 1} of a block" if len(lead) == 2 else ""
            raise ValueError(
                f"{name} returned {'NaN' if np.isnan(y[*place]) else 'infinity'}{when}"
            )
        is_complex = self.first.setdefault("complex", y.dtype.kind == "c")
        rows = real_columns(y.astype(complex if is_complex else y.dtype).reshape(np.prod(lead), -1))
        if rows.shape[1] > MAX_COLUMNS:
            raise ValueError(
                f"{name} returned shape {y.shape}, and the limit is {MAX_COLUMNS} real columns. x "
                f"has shape {self(x).shape}: adding noise without its last axis broadcasts"
            )
        if rows.shape[1] != self.first.setdefault("columns", rows.shape[1]):
            raise ValueError(
                f"{name} returned {rows.shape[1]} real columns, but {self.first['columns']} before"
            )
        return rows.reshape(*lead, -1)


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise ValueError(f"{name} raised {type(error).__name__}: {error}") from error
