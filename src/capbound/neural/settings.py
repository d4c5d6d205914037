"""The estimators' parameters and their defaults. docs/parameters.md explains each."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from capbound.core.channel import MAX_INPUTS
from capbound.core.section import Count, Natural, Number, Positive, Section

Device = Literal["cpu", "cuda", "auto"]
Rate = Annotated[Number, Field(gt=0, le=1)]
Samples = Annotated[Count, Field(le=100_000_000)]
Width = Annotated[Count, Field(le=4096)]


class Factored(Section):
    """The factored critic and its batch. `critics.py` says when the sizes double."""

    width: Width = 32
    features: Width = 16
    frequencies: Natural = Field(8, le=4096)
    batch: Count = Field(512, le=1_000_000)


class Sampling(Section):
    samples: Samples = 4_000_000
    thinning: Count = 16


class Classifier(Factored):
    learning_rate: Rate = 0.01
    steps: Count = 150
    max_steps: Count = 9450
    tolerance: Positive = 0.005
    slack: Positive = 0.5


class Mixture(Classifier, Sampling):
    samples: Samples = 6_000_000


class Table(Classifier):
    batch: Count = Field(256, le=1_000_000)
    steps: Count = 50
    slack: Positive = 0.2
    folds: Count = Field(5, ge=3, le=20)
    validation: Rate = Field(0.12, le=0.5)


class Survey(Mixture):
    """The short `mixture` run on a finer grid, which checks the grid."""

    steps: Count = 60
    max_steps: Count = 900
    tolerance: Positive = 0.05
    samples: Samples = 300_000
    min_gain: Positive = 0.01


class Refine(Survey):
    """A longer survey, repeated."""

    steps: Count = 150
    max_steps: Count = 1050
    tolerance: Positive = 0.03
    samples: Samples = 600_000
    min_gain: Positive = 0.005
    max_inputs: Count = Field(500, ge=3, le=MAX_INPUTS)
    max_rounds: Count = 8


class Algorithm1(Sampling):
    """What both profiles of `ndt` set."""

    transformer: Literal["channel", "direct"] = "channel"
    normalise: bool
    pretraining: Natural = 200
    steps: Count
    learning_rate: Rate
    atoms: Count = Field(2048, le=100_000)


class Fast(Algorithm1, Factored):
    normalise: bool = False
    frequencies: Natural = Field(16, le=4096)
    steps: Count = 600
    learning_rate: Rate = 0.01
    ndt_learning_rate: Rate = 0.008
    ndt_reach: Positive = 16.0
    ndt_shift: Number = Field(0.5, ge=0)
    direct_shift: Number = Field(0.03, ge=0)
    ndt_widening: Number = Field(0.4, ge=0, le=2)
    weight_step: Rate = 0.15
    weight_floor: Rate = 0.0001
    averaging: Rate = 0.01
    tuning: Count = 70
    max_tuning: Count = 2170
    tolerance: Positive = 0.01


class Paper(Algorithm1):
    normalise: bool = True
    steps: Count = 500
    learning_rate: Rate = 0.001
    width: Width = 100
    latent: Width = 50
    batch: Count = Field(20_000, le=1_000_000)
    gamma_min: Number = Field(0.01, ge=0)
    gamma_max: Positive = 2.0
    gamma_trials: Count = Field(12, ge=2)

    @model_validator(mode="after")
    def _ordered(self) -> "Paper":
        if self.gamma_min >= self.gamma_max:
            raise ValueError("gamma_min should be less than gamma_max")
        return self


class Example(Section):
    """The divergence example: q = N(mean, deviation²), and `inputs` training points on [−1, 1]."""

    mean: Number = 1.0
    deviation: Positive = 2.0
    inputs: Count = Field(11, ge=2, le=MAX_INPUTS)
    width: Width = 100
    batch: Count = Field(128, le=1_000_000)
    steps: Count = 600
    learning_rate: Rate = 0.005
    samples: Samples = 65_536
