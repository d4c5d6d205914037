"""The parameters of method `ndt`, and of Fig. 1. docs/parameters.md explains each.

Those of `Paper` are from its Table I and Sec. VI, and the search from the authors' notebooks.
Those of `Fast` were chosen on the paper's three scalar channels.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from capbound.core.channel import MAX_INPUTS
from capbound.core.section import Count, Natural, Number, Positive, Section
from capbound.estimators.learning.settings import Factored, Fraction, Samples, Sampling, Width

DivergenceEstimator = Literal["dv", "mine", "nwj", "js", "smile"]

# On the batch, in the second half of a fast game with a scalar input. The gradient's noise leaves a
# ripple in q, and the maximum over inputs reads its crest. On `optical` at 14 dB, this halves the
# error for a quarter more time.
LATE_FACTOR = 3


class Algorithm1(Sampling):
    """What both profiles of `ndt` set."""

    transformer: Literal["channel", "direct"] = "channel"
    normalise: bool
    pretraining: Natural = 200
    steps: Count
    learning_rate: Fraction
    atoms: Count = Field(2048, le=100_000)


class Fast(Algorithm1, Factored):
    normalise: bool = False
    frequencies: Natural = Field(16, le=4096)
    steps: Count = 600
    learning_rate: Fraction = 0.01
    ndt_learning_rate: Fraction = 0.008
    ndt_reach: Positive = 16.0
    ndt_shift: Number = Field(0.5, ge=0)
    direct_shift: Number = Field(0.03, ge=0)
    ndt_widening: Number = Field(0.4, ge=0, le=2)
    weight_step: Fraction = 0.15
    weight_floor: Fraction = 0.0001
    averaging: Fraction = 0.01
    tuning: Count = 70
    max_tuning: Count = 2170
    tolerance: Positive = 0.01


def _check_gamma(value: Any) -> Any:
    if value not in ("search", "linear") and not (type(value) in (int, float) and value >= 0):
        raise ValueError("it should be search, linear, or a number that is not negative")
    return value


class Named(str):
    """A user's function under its name. As text, it can stand wherever settings are recorded."""

    function: Callable[..., Any]


def _or_a_function(*names: str) -> PlainValidator:
    """Accept one of these names, FILE.py:NAME, or in Python the function itself."""

    def checked(value: Any) -> Any:
        if callable(value):
            owner = value if hasattr(value, "__qualname__") else type(value)
            named = Named(f"{owner.__module__}:{owner.__qualname__}")
            named.function = value
            return named
        file, _, name = str(value).rpartition(":")
        if (
            value in names
            or isinstance(value, Named)
            or (file.endswith(".py") and name.isidentifier())
        ):
            return value
        raise ValueError(f"it should be {', '.join(names)}, or your function as FILE.py:NAME")

    return PlainValidator(checked)


class Paper(Algorithm1):
    normalise: bool = True
    steps: Count = 500
    learning_rate: Fraction = 0.001
    width: Width = 100
    latent: Width = 50
    batch: Count = Field(20_000, le=1_000_000)
    schedule: Annotated[Any, _or_a_function("constant")] = "constant"
    critic: Annotated[Any, _or_a_function("perceptron")] = "perceptron"
    generator: Annotated[Any, _or_a_function("perceptron")] = "perceptron"
    estimator: Annotated[Any, _or_a_function(*get_args(DivergenceEstimator))] = "dv"
    pooling: Literal["arithmetic", "geometric"] = "arithmetic"
    quick: bool = True
    gamma: Annotated[Literal["search", "linear"] | float, BeforeValidator(_check_gamma)] = "search"
    gamma_min: Number = Field(0.01, ge=0)
    gamma_max: Positive = 2.0
    gamma_tolerance: Positive = 0.001
    gamma_trials: Count = Field(50, ge=2)

    @model_validator(mode="after")
    def _consistent(self) -> "Paper":
        if self.gamma_min >= self.gamma_max:
            raise ValueError("gamma_min should be less than gamma_max")
        if self.pooling == "geometric" and self.estimator != "dv":
            raise ValueError("only the estimator dv has a geometric pooling")
        return self


class Profiles(Section):
    fast: Fast = Fast()
    paper: Paper = Paper()


class Example(Section):
    """The divergence example: q = N(mean, deviation²), and `inputs` training points on [−1, 1]."""

    mean: Number = 1.0
    deviation: Positive = 2.0
    inputs: Count = Field(11, ge=2, le=MAX_INPUTS)
    width: Width = 100
    batch: Count = Field(128, le=1_000_000)
    steps: Count = 600
    learning_rate: Fraction = 0.005
    samples: Samples = 65_536
