"""A user's law, x ↦ a frozen distribution of scipy.stats, with a message for each fault."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.region import Region
from capbound.core.simulator import Guard

EXAMPLE = "as lambda x: stats.norm(x, 0.3) does"
CHECKED = 4097  # inputs across a range. Any other is checked when it is used.


@dataclass(frozen=True)
class ScipyLaw:
    function: Callable[[Floats], Any]

    def at(self, x: Floats) -> Any:
        """The frozen distribution, with valid parameters for each of the inputs x, (n,)."""
        with np.errstate(all="ignore"):
            guard = Guard("the law", float)
            frozen = guard.call_on_rows(lambda rows: self.function(rows[:, 0]), x[:, None])
            if not hasattr(getattr(frozen, "dist", None), "numargs"):
                raise ValueError(
                    f"the law returned {_described(frozen)}. It must return a frozen distribution "
                    f"of scipy.stats for one real output, {EXAMPLE}"
                )
            if any(np.asarray(value).dtype.kind not in "biuf" for value in _values(frozen)):
                raise ValueError("the law's parameters must be real numbers")
            shapes = [np.shape(value) for value in _values(frozen)]
            if x.shape not in shapes or not {*shapes} <= {(), (1,), x.shape}:
                raise ValueError(
                    f"the law must give one distribution for each input, {EXAMPLE}. For x of "
                    f"shape {x.shape}, its parameters have the shapes {shapes}"
                )
            is_valid = np.isfinite(parameters(frozen)[:, _of_scale(frozen)]).all(axis=1)
            is_valid &= ~np.isnan(np.broadcast_arrays(*frozen.support())).any(axis=0)
        if not is_valid.all():
            at = is_valid.argmin()
            values = ", ".join(f"{value:g}" for value in parameters(frozen)[at])
            raise ValueError(
                f"the law has invalid parameters at input {x[at]:g}: {frozen.dist.name}({values})"
            )
        return frozen

    def sample(self, x: Floats, rng: np.random.Generator) -> Floats:
        y = self.at(x[:, 0]).rvs(size=len(x), random_state=rng)
        return Guard("the law", float).outputs(y, x)

    def check(self, inputs: Floats, region: Region | None) -> None:
        """At these inputs, and across the range."""
        if not callable(self.function) or hasattr(self.function, "dist"):
            raise ValueError(
                "the law must be a function of x, such as lambda x: stats.norm(x, 0.3)"
            )
        self.at(x := np.unique(inputs))  # a wrong kind of law may be slow on many
        if region is not None:
            ends, width = np.ravel([region.low, region.high]), np.ptp(x)
            ends = np.where(np.isfinite(ends), ends, [x[0] - width, x[-1] + width])
            x = np.union1d(x, np.linspace(ends[0], ends[1], CHECKED))
        frozen, few = self.at(x), slice(1, None, len(x) // 16 + 1)
        if not np.allclose(parameters(self.at(x[few])), parameters(frozen)[few], 1e-9, 0):
            raise ValueError(
                "the law must give one distribution for each input, but that of an input changes "
                "with the other inputs, or from call to call"
            )
        if is_whole_numbered(frozen):
            medians = self.at(some := np.r_[x[:8], x[few]]).ppf(0.5)
            if (is_off := medians % 1 > 0).any():
                raise ValueError(
                    f"a discrete law must lie on the whole numbers, but at input "
                    f"{some[is_off][0]:g} it has the value {medians[is_off][0]:g}"
                )


def is_whole_numbered(frozen: Any) -> bool:
    return hasattr(frozen.dist, "pmf")


def parameters(frozen: Any) -> Floats:
    """With a row for each input."""
    return np.column_stack(np.broadcast_arrays(*_values(frozen))).astype(float)


def _values(frozen: Any) -> list[Any]:
    return [*frozen.args, *frozen.kwds.values()]


def _of_scale(frozen: Any) -> list[bool]:
    """Which parameters are the location or the scale. A shape may be infinite, as in truncnorm."""
    by_place = [place >= frozen.dist.numargs for place in range(len(frozen.args))]
    return by_place + [name in ("loc", "scale") for name in frozen.kwds]


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "an array (for samples, use Channel.from_function)"
    return f"a {type(value).__name__}"
