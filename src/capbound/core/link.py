"""A link, that is, a channel with memory, as an estimator sees it: something to sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from capbound.core.arrays import Floats
from capbound.core.channel import Channel
from capbound.core.simulator import EitherKind, Guard, InputForm, signature_advice

Step = Callable[[Floats], Floats]  # the next input of each chain, to its output

MAX_INPUTS = 256  # limits the time of a step
MAX_COLUMNS = 16  # real ones; each has a head of its own in f̂ and Q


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
    has_grid: ClassVar[bool] = True

    def require_steps(self) -> Callable[[int, np.random.Generator], Step]:
        """`connect`, which feedback needs. A simulator of whole blocks has none: a `ValueError`."""
        if self.connect is None:
            raise ValueError(
                "feedback needs a simulator that takes one use at a time, and this one takes whole "
                "blocks: build it with ChannelWithMemory.from_steps"
            )
        return self.connect

    def called_through(self, call: Callable[..., Any]) -> "ChannelWithMemory":
        """Return the same channel, with `call(function, *arguments)` around each call of the
        simulator.
        """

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

        Example:
            >>> echo = lambda x, rng: rng.normal(x + 0.5 * np.roll(x, 1, axis=1))
            >>> channel = ChannelWithMemory.from_function(echo, [-1, 1])
            >>> channel.sample(np.ones((3, 100, 1)), np.random.default_rng(0)).shape
            (3, 100, 1)
        """
        alphabet, is_complex = _alphabet(inputs, cost, budget), np.iscomplexobj(inputs)
        guard = _guard("the simulator", sample, ("x", "rng"), is_complex)
        either = EitherKind(sample, InputForm.of(inputs))

        def blocks(x: Floats, rng: np.random.Generator) -> Floats:
            return guard.outputs(guard.call(either, guard.inputs(x), rng), x)

        return cls(blocks, *alphabet, None, is_complex)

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

        Example:
            >>> start = lambda n, rng: np.zeros((n, 1))
            >>> step = lambda before, x, rng: (x, x + 0.5 * before)
            >>> channel = ChannelWithMemory.from_steps(start, step, [-1, 1])
            >>> channel.sample(np.ones((1, 3, 1)), np.random.default_rng(0)).ravel().tolist()
            [1.0, 1.5, 1.5]
        """
        alphabet, is_complex = _alphabet(inputs, cost, budget), np.iscomplexobj(inputs)
        guard = _guard("`step`", step, ("state", "x", "rng"), is_complex)
        either = EitherKind(lambda x, state, rng: step(state, x, rng), InputForm.of(inputs))

        def connect(n: int, rng: np.random.Generator) -> Step:
            state = _guard("`start`", start, ("n", "rng")).call(start, n, rng)

            def use(x: Floats) -> Floats:
                nonlocal state
                returned = guard.call(either, guard.inputs(x), state, rng)
                if not isinstance(returned, tuple | list) or len(returned) != 2:
                    raise ValueError(
                        f"`step` returned a {type(returned).__name__}; expected a pair (state, y)"
                    )
                state, y = returned
                return guard.outputs(y, x)

            return use

        def blocks(x: Floats, rng: np.random.Generator) -> Floats:
            use = connect(len(x), rng)
            return np.stack([use(now) for now in x.swapaxes(0, 1)], axis=1)

        return cls(blocks, *alphabet, connect, is_complex)


def _guard(name: str, function: Any, arguments: tuple[str, ...], is_complex: bool = False) -> Guard:
    advice = partial(signature_advice, function, arguments)
    return Guard(name, complex if is_complex else float, MAX_COLUMNS, 2, advice)


def _alphabet(inputs: ArrayLike, cost: Any, budget: float | None) -> tuple[Floats, Floats]:
    """The inputs as real columns, and c(x) − P at each."""
    alphabet = Channel.from_function(lambda x, rng: x, inputs, cost, budget)
    if (count := len(alphabet.inputs)) > MAX_INPUTS:
        raise ValueError(f"a channel with memory takes at most {MAX_INPUTS} inputs, not {count}")
    return alphabet.inputs, alphabet.excess()
