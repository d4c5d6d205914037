"""The parameters of method `mixture`, and of the grid check. docs/parameters.md explains each.

The defaults were chosen on the paper's three scalar channels and `nlpn`.
"""

from pydantic import Field

from capbound.core.channel import MAX_INPUTS
from capbound.core.section import Count, Positive
from capbound.estimators.learning.settings import Factored, Fraction, Samples, Sampling


class Classifier(Factored):
    learning_rate: Fraction = 0.01
    steps: Count = 150
    max_steps: Count = 9450
    tolerance: Positive = 0.005
    slack: Positive = 0.5


class Mixture(Classifier, Sampling):
    samples: Samples = 6_000_000


class GridCheck(Mixture):
    """The short `mixture` run on a finer grid, which checks the grid."""

    steps: Count = 60
    max_steps: Count = 900
    tolerance: Positive = 0.05
    samples: Samples = 300_000
    min_gain: Positive = 0.01


class Refine(GridCheck):
    """A longer grid check, repeated."""

    steps: Count = 150
    max_steps: Count = 1050
    tolerance: Positive = 0.03
    samples: Samples = 600_000
    min_gain: Positive = 0.005
    max_inputs: Count = Field(500, ge=3, le=MAX_INPUTS)
    max_rounds: Count = 8
