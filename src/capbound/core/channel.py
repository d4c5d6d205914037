"""A memoryless channel: something to sample, and the limits on its input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from capbound.core.arrays import Floats, as_array, as_numbers, real_columns
from capbound.core.dual import COST_AND_BUDGET, excess_cost
from capbound.core.region import Region, region_between, trial_inputs
from capbound.core.scipy_law import ScipyLaw
from capbound.core.simulator import ONE_COST, InputForm, Simulator, checked_cost

Sampler = Callable[[Floats, np.random.Generator], Floats]

MAX_INPUTS = 4096  # the solver's matrices grow with its square


@dataclass(frozen=True)
class Differentiable:
    """A channel written as y = transmit(x, noise), so that gradients pass through it.

    `noise(n, rng)` draws n rows. `transmit(x, noise, xp)` computes with the module `xp`, which is
    numpy or torch.
    """

    noise: Callable[[int, np.random.Generator], Floats]
    transmit: Callable[[Any, Any, Any], Any]

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self.transmit(x, self.noise(len(x), rng), np)


@dataclass(frozen=True)
class Through:
    """A sampler that is called as `call(sample, x, rng)`."""

    call: Callable[..., Any]
    sample: Sampler

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self.call(self.sample, x, rng)


@dataclass(frozen=True)
class NormCost:
    """c(x) = ‖x‖^degree: the costs that distribute over division, as Eq. (8) needs."""

    degree: int

    def __call__(self, x: Any) -> Any:
        return (x * x).sum(-1) ** (self.degree / 2)


@dataclass(frozen=True, eq=False)
class Channel:
    """A sampler, the inputs to try, and the constraints on them.

    Build your own with `Channel.from_function`, `Channel.from_range` or `Channel.from_law`. Arrays
    here are real, with a row per use: a complex value is two columns.
    """

    sample: Sampler
    inputs: Floats
    cost: Callable[[Floats], Floats] | None = None
    budget: float | None = None
    region: Region | None = None  # None: the inputs are the whole alphabet
    tried: bool = False  # the small first calls, which find a faulty simulator, have been made
    has_grid: bool = True  # False: `inputs` are only a few on which to try the simulator
    is_complex: bool = False  # as the user sees the input
    law: ScipyLaw | None = None  # for baselines and the audit; it is taken off before a method runs

    def __post_init__(self) -> None:
        if (self.cost is None) != (self.budget is None):
            raise ValueError(COST_AND_BUDGET)
        if not 2 <= len(self.inputs) <= MAX_INPUTS:
            raise ValueError(f"a channel needs 2 to {MAX_INPUTS} inputs, not {len(self.inputs)}")
        self.excess()

    def excess(self, x: Floats | None = None) -> Floats:
        """c(x) − P, by default at the channel's own inputs."""
        x = self.inputs if x is None else x
        if self.cost is None or self.budget is None:
            return np.zeros(len(x))
        return excess_cost(self.cost(x), self.budget)

    def called_through(self, call: Callable[..., Any]) -> "Channel":
        """Return the channel with `call(sample, x, rng)` in place of each `sample(x, rng)`."""
        return replace(self, sample=Through(call, self.sample))

    def with_inputs(self, inputs: Floats) -> "Channel":
        """Return the same channel on another grid, of shape (N, d_in)."""
        return replace(self, inputs=inputs)

    @classmethod
    def from_function(
        cls,
        sample: Callable[[Any, np.random.Generator], ArrayLike],
        inputs: ArrayLike,
        cost: Callable[[Any], ArrayLike] | None = None,
        budget: float | None = None,
        input_range: tuple[ArrayLike, ArrayLike] | None = None,
        vectorized: bool = True,
    ) -> "Channel":
        """Wrap a simulator, in NumPy or in PyTorch.

        Args:
            sample: `sample(x, rng)` maps inputs (n, d_in) to outputs (n, d_out) or (n,), with
                independent rows. Either side may be complex. It draws from `rng`, or from the
                global generator of NumPy, Python or PyTorch. x holds floats, unless the function
                fails on those and takes integers or tensors.
            inputs: The inputs to try, (N,) or (N, d_in).
            cost: `cost(x)` maps inputs (n, d_in) to (n,) or (n, 1).
            budget: The largest mean cost P.
            input_range: (low, high), each a number or one per column, if inputs between the given
                ones are allowed too. An end may be infinite where the cost limits the input.
            vectorized: If False, `sample` takes one input and returns one output. The input is a
                number if `inputs` has shape (N,), and otherwise a row. So may the cost.

        Example:
            >>> channel = Channel.from_function(lambda x, rng: rng.normal(x), [0, 1, 3], abs, 1)
            >>> channel.excess().tolist()  # c(x) − P
            [-1.0, 0.0, 2.0]
        """
        given = as_numbers(inputs, "inputs")
        if given.ndim not in (1, 2) or given.size == 0:
            raise ValueError(f"inputs must have shape (N,) or (N, d_in), not {given.shape}")
        if not np.isfinite(given).all():
            raise ValueError("inputs must be finite, but they hold NaN or infinity")
        limit = _budget(budget)
        points = real_columns(given).copy()
        region = None if input_range is None else Region.around(given, input_range)
        if region is not None and not region.bounded and cost is None:
            raise ValueError("an infinite input_range needs a cost and a budget to limit the input")
        form = InputForm.of(inputs, vectorized)
        costs = None if cost is None else checked_cost(cost, form)
        is_complex = np.iscomplexobj(given)
        return cls(Simulator(sample, form), points, costs, limit, region, is_complex=is_complex)

    @classmethod
    def from_range(
        cls,
        sample: Callable[[Any, np.random.Generator], ArrayLike],
        low: ArrayLike,
        high: ArrayLike,
        *,
        peak: float | None = None,
        cost: Callable[[Any], ArrayLike] | None = None,
        budget: float | None = None,
        vectorized: bool = True,
    ) -> "Channel":
        """Wrap a simulator whose input is continuous, for the method "continuous".

        The simulator and the cost are never called outside `low`, `high` and `peak`.

        Args:
            sample, cost, budget, vectorized: As for `from_function`.
            low, high: The ends of the input: numbers, or one for each column. A complex end makes
                the input complex, and limits its two parts; an end with no imaginary part limits
                both alike. An end may be infinite if there is a cost or a peak.
            peak: The largest norm ‖x‖ of the input.

        Example:
            >>> noisy = lambda x, rng: rng.normal(x)
            >>> Channel.from_range(noisy, [-np.inf] * 4, np.inf, peak=3).region.bounded
            True
        """
        limit, radius = _budget(budget), _number(peak, "the peak")
        if radius is not None and not radius > 0:
            raise ValueError(f"the peak must be positive, not {radius:g}")
        if (cost is None) != (budget is None):
            raise ValueError(COST_AND_BUDGET)
        region, example = region_between(low, high, radius)
        form = InputForm(example.dtype, None, example.ndim == 1, vectorized)
        costs = None if cost is None else checked_cost(cost, form)
        points = trial_inputs(region, np.size(region.low), costs, limit)
        simulator, is_complex = Simulator(sample, form), np.iscomplexobj(example)
        return cls(simulator, points, costs, limit, region, has_grid=False, is_complex=is_complex)

    @classmethod
    def from_law(
        cls,
        law: Callable[[Any], Any],
        inputs: ArrayLike | None = None,
        *,
        low: float | None = None,
        high: float | None = None,
        cost: Callable[[Any], ArrayLike] | None = None,
        budget: float | None = None,
    ) -> "Channel":
        """A channel whose law is known, with one real input and a real or whole-numbered output.

        `capbound.capacity` computes its capacity. The methods of `estimate` get its samples alone,
        and their result gets an exact bound.

        Args:
            law: `law(x)`, for x of shape (n,), is a distribution of `scipy.stats`; or
                probabilities, with a row for each input and a column for each output.
            inputs: A grid of inputs, which the methods "mixture" and "ndt" need.
            low, high: The ends of the input. Without them, the grid is the whole alphabet. An end
                may be infinite if there is a cost.
            cost: `cost(x)` maps inputs (n,) to (n,).
            budget: The largest mean cost P.

        Example:
            >>> from scipy import stats
            >>> Channel.from_law(lambda x: stats.laplace(x, 0.3), low=-1, high=1).has_grid
            False
        """
        if (low is None) != (high is None) or (inputs is None and low is None):
            raise ValueError("give a grid of inputs, or both low and high, or all three")
        given = [as_numbers(v, "each input and end") for v in (inputs, low, high) if v is not None]
        if any(np.iscomplexobj(v) or v.size != len(np.atleast_1d(v)) for v in given) or (
            low is not None and given[-1].size * given[-2].size != 1
        ):
            raise ValueError(
                "a law has one real input: for several, or a complex one, give a simulator to "
                "Channel.from_function or Channel.from_range"
            )
        form = (
            InputForm.of(inputs)
            if low is None and inputs is not None
            else InputForm(np.dtype(float))
        )
        known = ScipyLaw.of(law, form)
        costs = None if cost is None else partial(_on_one_column, cost)
        if inputs is None:
            channel = cls.from_range(known.sample, *given, cost=costs, budget=budget)
        else:
            ends = None if low is None else (given[1], given[2])
            channel = cls.from_function(known.sample, given[0], costs, budget, ends)
        known = known.checked(channel.inputs[:, 0], channel.region)
        return replace(channel, sample=known.sample, law=known)


def _on_one_column(function: Callable[[Any], ArrayLike], x: Floats) -> ArrayLike:
    """A cost that is written as for a simulator, with x[:, 0] or a sum over axis 1, works too."""
    try:
        return function(x[:, 0])
    except (IndexError, np.exceptions.AxisError):
        return function(x)


def _budget(value: Any) -> float | None:
    if as_array(value).size > 1:
        raise ValueError(f"the budget must be a number, not {value!r}. {ONE_COST}")
    return _number(value, "the budget")


def _number(value: Any, name: str) -> float | None:
    if value is not None and (as_array(value).size != 1 or as_array(value).dtype.kind not in "iuf"):
        raise ValueError(f"{name} must be a number, not {value!r}")
    return None if value is None else float(as_array(value).item())
