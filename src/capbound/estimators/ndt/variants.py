"""A user's own parts of the printed algorithm. Each is loaded, and tried before anything trains."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from capbound.core.section import functions_in
from capbound.estimators.ndt.settings import Named
from capbound.files.simulator import load_name
from capbound.paper.algorithm import Estimator, Scores

TRIAL_ROWS = 7  # unlike any width or number of columns that is likely


def load_parts(settings: Mapping[str, Any]) -> dict[str, Callable[..., Any]]:
    """Return the user's functions by their keys. A wrong shape is a `ValueError` that names one."""
    parts: dict[str, Callable[..., Any]] = {}
    for key, name in functions_in(settings).items():
        function = name.function if isinstance(name, Named) else load_name(*name.rsplit(":", 1))
        about = f"the {key} {name}"
        if not callable(function):
            raise ValueError(f"{about} is a {type(function).__name__}, but it should be a function")
        if key == "schedule":
            parts[key] = _schedule(function, about, settings["steps"])
        elif key == "estimator":
            parts[key] = _estimator(function, about)
        else:
            parts[key] = partial(_network, function, about)
    return parts


@contextmanager
def _blaming(about: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ValueError(f"{about} raised {type(error).__name__}: {error}") from error


def _schedule(function: Callable[..., Any], about: str, steps: int) -> Callable[[int, int], float]:
    factors = []
    for step in range(steps):
        with _blaming(f"{about}, called with (step, steps) = ({step}, {steps}),"):
            factor = function(step, steps)
        factor = factor.item() if getattr(factor, "shape", None) == () else factor
        if not isinstance(factor, int | float) or not 0 <= factor < math.inf:
            raise ValueError(
                f"{about} gives {factor!r} at step {step}, but it should give a factor on the "
                "learning rate: a finite number that is not negative"
            )
        factors.append(float(factor))
    if not any(factors):
        raise ValueError(f"{about} gives 0 at every step, so q would not be trained")
    return lambda step, steps: factors[step]


def _network(function: Callable[..., Any], about: str, *sizes: int) -> nn.Module:
    """Build a critic from (columns, width), or a generator from (latent, width, columns)."""
    names, columns = (
        ("columns, width", 1) if len(sizes) == 2 else ("latent, width, columns", sizes[2])
    )
    with _blaming(f"{about}, called with ({names}) = {sizes},"):
        network = function(*sizes)
    if not isinstance(network, nn.Module):
        raise ValueError(f"{about} gives a {type(network).__name__}, not a torch.nn.Module")
    rows, wanted = torch.randn(TRIAL_ROWS, sizes[0]), (TRIAL_ROWS, columns)
    with _blaming(f"{about}, on rows of shape {tuple(rows.shape)},"):
        network = deepcopy(network)  # each game starts afresh, even if the function keeps one
        values = network(rows)
    if (found := _shape(values)) != f"shape {wanted}":
        raise ValueError(
            f"{about} turns rows of shape {tuple(rows.shape)} into {found}, but it should give "
            f"shape {wanted}"
        )
    if not values.requires_grad:
        raise ValueError(f"{about} has no parameters that a gradient reaches, so it cannot learn")
    return network


def _estimator(function: Callable[..., Any], about: str) -> Estimator:
    """Wrap and try a user's divergence estimator, which gets values and weights of shape (inputs,
    n).
    """

    def estimator(own: Scores, reference: Scores) -> Tensor:
        p, q = (
            Scores(*map(torch.atleast_2d, torch.broadcast_tensors(*side)))
            for side in (own, reference)
        )
        with _blaming(f"{about}, called with (own, reference),"):
            divergences = function(p, q)
        if (found := _shape(divergences)) != f"shape {(len(p.values),)}":
            raise ValueError(
                f"{about} gives {found} for scores of shape {tuple(p.values.shape)}, but it should "
                f"give a divergence for each input: shape {(len(p.values),)}"
            )
        return divergences.reshape(own.values.shape[:-1])

    # A sample that is there twice must count as one with twice the weight.
    t = torch.linspace(-3, 5, 24).sin().view(2, 3, 4).requires_grad_()
    twice = estimator(*map(Scores.of_samples, t[..., [0, 0, 1, 2, 3]]))
    weighted = estimator(*(Scores(side, torch.tensor([0.4, 0.2, 0.2, 0.2])) for side in t))
    if not twice.requires_grad:
        raise ValueError(f"{about} passes no gradient to the scores, so the critic cannot learn")
    if not torch.allclose(twice, weighted, atol=1e-4):
        raise ValueError(
            f"{about} is not finite, or does not use the scores' weights: take each mean with "
            "`own.mean(g)`, `reference.mean(g)` or `reference.log_mean_exp()`"
        )
    return estimator


def _shape(value: Any) -> str:
    return (
        f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else f"a {type(value).__name__}"
    )
