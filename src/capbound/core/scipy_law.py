"""A user's law, x ↦ the output's distribution, with a message for each fault."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.calling import EitherKind, InputForm
from capbound.core.distributions import Distributions, distributions
from capbound.core.region import Region
from capbound.core.simulator import Guard

CHECKED = 4097  # inputs across a range. Any other is checked when it is used.
INSETS = (1e-6, 1e-9, 1e-12, 1e-15)  # of the range: where a law's limit at an end is looked for
SETTLED = 1e-5  # the change of the cdf from one inset to the next, for the law to have a limit


@dataclass(frozen=True)
class ScipyLaw:
    """The law is read between `ends`, which keep clear of an infinite parameter."""

    function: Callable[[Floats], Any]
    ends: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, law: Any, form: InputForm) -> "ScipyLaw":
        """Wrap a user's function of x, which has shape (n,) and may have to hold integers."""
        if not callable(law) or hasattr(law, "dist"):
            raise ValueError(
                "the law must be a function of x, such as lambda x: stats.norm(x, 0.3)"
            )
        return cls(EitherKind(law, form))

    def at(self, x: Floats) -> Distributions:
        """Return the distributions at the inputs x, (n,), which all have valid parameters."""
        found = self._unchecked(x)
        with np.errstate(all="ignore"):
            is_valid = found.is_valid()
        if not is_valid.all():
            at = is_valid.argmin()
            values = ", ".join(f"{value:g}" for value in found.parameters[at, :8])
            raise ValueError(
                f"the law has invalid parameters at input {x[at]:g}: {found.name}({values})"
            )
        return found

    def sample(self, x: Floats, rng: np.random.Generator) -> Floats:
        y = np.asarray(self.at(x[:, 0]).rvs(len(x), rng), float)
        return Guard("the law", float).outputs(y, x)

    def checked(self, inputs: Floats, region: Region | None) -> "ScipyLaw":
        """Try the law at these inputs and across the range, and return it with its `ends`."""
        self._unchecked(x := np.unique(inputs))  # a wrong kind of law may be slow on many
        if region is not None:
            ends, width = np.ravel([region.low, region.high]), np.ptp(x)
            ends = np.where(np.isfinite(ends), ends, [x[0] - width, x[-1] + width])
            x = np.union1d(x, np.linspace(ends[0], ends[1], CHECKED))
        law = replace(self, ends=(self._limit(x[0], x[-1]), self._limit(x[-1], x[0])))
        law.at(np.unique(inputs))
        found, few = law.at(x), slice(1, None, len(x) // 16 + 1)
        if not np.allclose(law.at(x[few]).parameters, found.parameters[few], 1e-9, 1e-14):
            raise ValueError(
                "the law must give one distribution for each input, but that of an input changes "
                "with the other inputs, or from call to call"
            )
        if found.is_whole:
            medians = law.at(some := np.r_[x[:8], x[few]]).ppf(0.5)
            if (is_off := medians % 1 > 0).any():
                raise ValueError(
                    f"a discrete law must lie on the whole numbers, but at input "
                    f"{some[is_off][0]:g} it has the value {medians[is_off][0]:g}"
                )
        return law

    def _unchecked(self, x: Floats) -> Distributions:
        with np.errstate(all="ignore"):
            rows = np.clip(x, *self.ends)[:, None]
            returned = Guard("the law", float).call_on_rows(lambda r: self.function(r[:, 0]), rows)
            return distributions(returned, len(x))

    def _limit(self, end: float, other: float) -> float:
        """Return an input that stands in for `end` if a parameter is infinite there alone.

        Otherwise return the infinity beyond that end, which clips no input.
        """
        with np.errstate(all="ignore"):
            own, inner = self._unchecked(np.array([end, other])).parameters
            if np.isfinite(own[np.isfinite(inner)]).all() and not np.isinf(own[inner != own]).any():
                return np.copysign(np.inf, end - other)
            for x in pairwise(end + (other - end) * np.array(INSETS)):
                pair = self._unchecked(np.array(x))
                shares = pair.cdf(self._unchecked(np.array(x[:1])).ppf(np.array([[0.2], [0.8]])))
                if x[0] != x[1] and pair.is_valid().all() and np.ptp(shares, 1).max() < SETTLED:
                    return float(x[0])
        if np.isnan(own).any():
            self.at(np.array([end]))
        raise ValueError(
            f"the law has invalid parameters at input {end:g}: one is infinite, and the law has no "
            "limit there. The capacity of such a range may be infinite: move that end inside"
        )
