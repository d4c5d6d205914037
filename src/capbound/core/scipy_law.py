"""A user's law, x ↦ the output's distribution, with a message for each fault."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from capbound.core.arrays import Floats, as_numbers
from capbound.core.region import Region
from capbound.core.simulator import EitherKind, Guard, InputForm

# ---- What a user's law returns, behind one interface: the output's distribution at each of n
# inputs
#
# It may be a frozen distribution of scipy.stats, one of SciPy's newer classes, or probabilities.
# Arguments broadcast against the inputs, which are the last axis.

EXAMPLE = "as lambda x: stats.norm(x, 0.3) does"
TURN = 2 * math.pi
CIRCULAR = ("vonmises", "wrapcauchy")
ROUNDING = 1e-6  # by which probabilities may miss a sum of 1, as in single precision


class Distributions(Protocol):
    """The output's distribution at each of some inputs, with methods as in scipy.stats."""

    name: str
    inputs: int
    is_whole: bool  # the output is a whole number, and `log_density` that of a probability
    is_plain: bool  # SciPy wrote it, for an output on the line

    @property
    def parameters(self) -> Floats:
        """Shape (n, k): inputs with the same row have the same law."""

    def is_valid(self) -> Any: ...
    def support(self) -> Any: ...
    def log_density(self, y: Floats) -> Floats: ...
    def cdf(self, y: Floats) -> Floats: ...
    def ppf(self, share: Any) -> Floats: ...
    def isf(self, share: Any) -> Floats: ...
    def rvs(self, size: Any, rng: np.random.Generator) -> Any: ...


def distributions(returned: Any, inputs: int) -> Distributions:
    """Wrap what a law returned for so many inputs, or say what it should have returned."""
    if hasattr(getattr(returned, "dist", None), "numargs"):
        return (OnCircle if returned.dist.name in CIRCULAR else Frozen)(returned, inputs)
    if hasattr(returned, "iccdf"):
        return RandomVariable(returned, inputs)
    is_array = isinstance(returned, list | tuple) or hasattr(returned, "__array__")
    if is_array and (array := as_numbers(returned, "what the law returned")).ndim == 2:
        return Probabilities(array, inputs)
    what = "an array (for samples, use Channel.from_function)"
    raise ValueError(
        f"the law returned {what if is_array else f'a {type(returned).__name__}'}. It must return "
        f"a frozen distribution of scipy.stats for one real output, {EXAMPLE}; one of SciPy's "
        "newer classes; or a row of probabilities for each input"
    )


def _require_one_each(shapes: list[tuple[int, ...]], inputs: int) -> None:
    if (inputs,) not in shapes or not {*shapes} <= {(), (1,), (inputs,)}:
        raise ValueError(
            f"the law must give one distribution for each input, {EXAMPLE}. For x of shape "
            f"({inputs},), its parameters have the shapes {shapes}"
        )


class Frozen:
    """A frozen distribution, such as stats.norm(x, 0.3)."""

    def __init__(self, frozen: Any, inputs: int) -> None:
        self.frozen, self.name, self.inputs = frozen, frozen.dist.name, inputs
        self.is_whole = hasattr(frozen.dist, "pmf")
        self.is_plain = type(frozen.dist).__module__.startswith("scipy.")
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        self.given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        if any(np.asarray(value).dtype.kind not in "biuf" for value in self.given.values()):
            raise ValueError("the law's parameters must be real numbers")
        _require_one_each([*map(np.shape, self.given.values())], inputs)

    @property
    def parameters(self) -> Floats:
        return np.column_stack(np.broadcast_arrays(*self.given.values())).astype(float)

    @property
    def samples_by_integrating(self) -> bool:
        """Whether SciPy has nothing but the density to sample from, which is slow."""
        own = type(self.frozen.dist)
        return all(getattr(own, f).__qualname__.startswith("rv_") for f in ("_rvs", "_ppf", "_cdf"))

    def is_valid(self) -> Any:
        """Flag the inputs whose parameters are valid.

        A shape may be infinite, as in truncnorm, but the location and the scale may not.
        """
        is_finite = np.isfinite(self.parameters[:, [k in ("loc", "scale") for k in self.given]])
        ends = np.broadcast_arrays(*self.frozen.support())
        return is_finite.all(axis=1) & ~np.isnan(ends).any(axis=0)

    def support(self) -> Any:
        return self.frozen.support()

    def log_density(self, y: Floats) -> Floats:
        """Return the log-density at y, or for a whole-numbered output the log-probability.

        A user's class is asked for its density, since it may inherit another's logarithm.
        """
        name = "pmf" if self.is_whole else "pdf"
        owners = [vars(each) for each in type(self.frozen.dist).__mro__]
        first = next(own for own in owners if f"_{name}" in own or f"_log{name}" in own)
        with np.errstate(all="ignore"):
            if not self.is_plain and f"_log{name}" not in first:
                return np.log(getattr(self.frozen, name)(y))
            return getattr(self.frozen, f"log{name}")(y)

    def cdf(self, y: Floats) -> Floats:
        return self.frozen.cdf(y)

    def ppf(self, share: Any) -> Floats:
        return self.frozen.ppf(share)

    def isf(self, share: Any) -> Floats:
        return self.frozen.isf(share)

    def rvs(self, size: Any, rng: np.random.Generator) -> Any:
        """Draw samples. NumPy wants a count, such as the binomial's n, as an integer."""
        given = {k: _as_count(v) if self.is_whole else v for k, v in self.given.items()}
        return self.frozen.dist.rvs(**given, size=size, random_state=rng)


def _as_count(value: Any) -> Any:
    is_count = np.all(np.abs(value) < 2**53) and not np.any(np.mod(value, 1))
    return np.asarray(value).astype(np.int64) if is_count else value


class OnCircle(Frozen):
    """A law of a phase, from 0 to 2π. SciPy's samples may wrap round, but its densities do not."""

    def __init__(self, frozen: Any, inputs: int) -> None:
        super().__init__(frozen, inputs)
        if np.any(np.asarray(self.given.get("scale", 1)) != 1):
            raise ValueError(f"{self.name} is the law of an angle in radians: give no scale")
        self.start, self.is_plain = self.given.get("loc", 0), False

    def support(self) -> tuple[float, float]:
        return 0.0, TURN

    def log_density(self, y: Floats) -> Floats:
        return self.frozen.logpdf(self.start + (y - self.start) % TURN)

    def ppf(self, share: Any) -> Floats:
        """Return places for panels: they close in on the mode, where true quantiles are slow."""
        return (self.start + np.sqrt(share) * TURN / 2) % TURN

    def isf(self, share: Any) -> Floats:
        return (2 * self.start - self.ppf(share)) % TURN

    def rvs(self, size: Any, rng: np.random.Generator) -> Any:
        return super().rvs(size, rng) % TURN


class RandomVariable:
    """One of SciPy's newer classes, such as stats.Normal(mu=x, sigma=0.3)."""

    def __init__(self, variable: Any, inputs: int) -> None:
        self.variable, self.name, self.inputs = variable, type(variable).__name__, inputs
        self.is_whole = any(c.__name__ == "DiscreteDistribution" for c in type(variable).__mro__)
        self.is_plain = True
        self.support, self.cdf = variable.support, variable.cdf
        self.ppf, self.isf = variable.icdf, variable.iccdf
        self.log_density = variable.logpmf if self.is_whole else variable.logpdf
        _require_one_each([np.shape(variable.support()[0])], inputs)

    @property
    def parameters(self) -> Floats:
        """Return moments or quantiles for the parameters, which these classes keep private."""
        if self.is_whole:
            return np.column_stack([self.variable.mean(), self.variable.variance()])
        low, middle, high = self.ppf(np.array([[0.1], [0.5], [0.9]]))
        return np.column_stack([middle, middle - low, high - middle])

    def is_valid(self) -> Any:
        return ~np.isnan(self.support()[0])

    def rvs(self, size: Any, rng: np.random.Generator) -> Any:
        return self.variable.sample(np.atleast_1d(size)[:-1].tolist(), rng=rng)


class Probabilities:
    """A row of P(y | x) for each input, for the outputs 0, 1, 2, …, as a quantiser has."""

    name, is_whole, is_plain = "probabilities", True, True

    def __init__(self, rows: Floats, inputs: int) -> None:
        if len(rows) != inputs or np.iscomplexobj(rows):
            raise ValueError(
                f"the law returned shape {rows.shape} for {inputs} inputs. Probabilities are real, "
                "with a row for each input and a column for each output"
            )
        self.parameters, self.last, self.inputs = rows, rows.shape[1] - 1, inputs
        self.sums = rows.clip(0).cumsum(axis=1)

    def is_valid(self) -> Any:
        return (np.abs(self.sums[:, -1] - 1) <= ROUNDING) & (self.parameters >= -1e-12).all(axis=1)

    def support(self) -> tuple[int, int]:
        return 0, self.last

    def log_density(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._of(self.parameters.clip(0), y) * ((y >= 0) & (y <= self.last)))

    def cdf(self, y: Floats) -> Floats:
        return self._of(self.sums, y) * (y >= 0)

    def ppf(self, share: Any) -> Floats:
        return (self.sums < (share * self.sums[:, -1])[..., None]).sum(axis=-1).astype(float)

    def isf(self, share: Any) -> Floats:
        return self.ppf(1 - share)

    def rvs(self, size: Any, rng: np.random.Generator) -> Any:
        return self.ppf(1 - rng.random(size))

    def _of(self, table: Floats, y: Floats) -> Floats:
        columns = np.clip(y, 0, self.last).astype(int)
        return table[np.arange(len(table)), columns] / self.sums[:, -1]


# ---- Calling and checking the law

CHECKED = 4097  # inputs across a range. Any other is checked when it is used.
INSETS = (1e-6, 1e-9, 1e-12, 1e-15)  # of the range: where a law's limit at an end is looked for
SETTLED = 1e-5  # the change of the cdf from one inset to the next, for the law to have a limit


@dataclass(frozen=True)
class ScipyLaw:
    """A user's law. It is read between `ends`, which keep clear of an infinite parameter."""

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
