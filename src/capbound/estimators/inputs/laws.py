"""The input laws that a result may hold, and drawing from them."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.result import Result
from capbound.estimators.inputs.domain import Domain, Warp

MAX_VALUES = 2**28  # in one draw: 2 GiB
DRAWS = 20_000  # that stand for a density


@dataclass(frozen=True, eq=False)
class Points:
    """Mass points, a row each."""

    points: NDArray[Any]
    probabilities: Floats

    def sample(self, n: int, rng: np.random.Generator) -> NDArray[Any]:
        p = self.probabilities / self.probabilities.sum()
        return self.points[rng.choice(len(p), n, p=p)]

    def weighted(self) -> tuple[Floats, Floats]:
        """Inputs and their probabilities, which stand for the law in a mean."""
        return self.points, self.probabilities

    def to_dict(self) -> dict[str, Any]:
        """Return the law's kind alone, since the points themselves are the result's `inputs`."""
        return {"kind": "points"}


@dataclass(frozen=True, eq=False)
class Rings:
    """A few amplitudes, and a uniform phase."""

    radii: Floats
    probabilities: Floats

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        radii = Points(self.radii[:, None], self.probabilities).sample(n, rng)
        angles = rng.uniform(-np.pi, np.pi, n)
        return radii * np.column_stack([np.cos(angles), np.sin(angles)])

    def weighted(self) -> tuple[Floats, Floats]:
        """Return one input on each ring, and the rings' probabilities."""
        return np.pad(self.radii[:, None], ((0, 0), (0, 1))), self.probabilities

    def to_dict(self) -> dict[str, Any]:
        values = {"radii": self.radii.tolist(), "probabilities": self.probabilities.tolist()}
        return {"kind": "rings", **values}


@dataclass(frozen=True, eq=False)
class Gaussians:
    """A Gaussian mixture, moved into the domain: what lies outside becomes mass on its boundary."""

    weights: Floats
    means: Floats
    factors: Floats  # a component's covariance is factor @ factor.T
    domain: Domain
    warp: Warp = field(default_factory=Warp)  # from the domain to the channel's inputs

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.weights), n, p=self.weights / self.weights.sum())
        x = rng.standard_normal((n, self.means.shape[1]))
        for index, (mean, factor) in enumerate(zip(self.means, self.factors, strict=True)):
            x[chosen == index] = mean + x[chosen == index] @ factor.T
        return self.warp(self.domain.project(x))

    def weighted(self) -> tuple[Floats, Floats]:
        return self.sample(DRAWS, np.random.default_rng(0)), np.full(DRAWS, 1 / DRAWS)

    def to_dict(self) -> dict[str, Any]:
        values = {key: getattr(self, key).tolist() for key in ("weights", "means", "factors")}
        return {"kind": "gaussians", **values, "domain": self.domain.to_dict()}


Law = Points | Rings | Gaussians


def law_of(result: Result) -> Law:
    """Return a result's input law.

    For `ndt` through the channel, it is the law whose output is q.
    """
    if result.process is not None:
        raise ValueError("the inputs of a channel with memory are not independent: use `draw`")
    law = result.law or {"kind": "points"}

    def values(*keys: str) -> list[Any]:
        return [np.array(law[key], float) for key in keys]

    try:
        if law["kind"] == "rings":
            return Rings(*values("radii", "probabilities"))
        if law["kind"] == "gaussians":
            weights, means, factors = values("weights", "means", "factors")
            domain, warp = Domain.from_dict(law["domain"]), Warp.from_list(law.get("warp", []))
            return Gaussians(weights, means, factors, domain, warp)
    except (KeyError, TypeError) as error:
        raise ValueError(f"the result's input law is damaged: {error!r}") from None
    if result.probabilities is not None:
        return Points(result.inputs.reshape(len(result.inputs), -1), result.probabilities)
    if result.atoms is not None and result.atom_weights is not None:
        return Points(result.atoms, result.atom_weights)
    raise ValueError(
        "this result has no input law, since its method learns only an output law: use the method "
        "mixture or continuous"
    )


def sample_inputs(result: Result, n: int, seed: int) -> NDArray[Any]:
    most = MAX_VALUES // result.inputs[0:1].size
    if isinstance(n, bool) or not isinstance(n, Integral) or not 0 <= int(n) <= most:
        raise ValueError(f"n must be a whole number from 0 to {most:,}, not {n!r}")
    x = law_of(result).sample(n, np.random.default_rng(seed))
    if result.complex_inputs:
        x = np.ascontiguousarray(x, float).view(complex)
    return x[:, 0] if x.shape[1] == 1 else x
