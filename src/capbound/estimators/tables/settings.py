"""The parameters of an estimate from a table. docs/parameters.md explains each.

The defaults were chosen on the tables of benchmarks/trust.py.
"""

from pydantic import Field

from capbound.core.section import Count, Positive
from capbound.estimators.learning.settings import Fraction
from capbound.estimators.mixture.settings import Classifier


class Table(Classifier):
    batch: Count = Field(256, le=1_000_000)
    steps: Count = 50
    slack: Positive = 0.2
    folds: Count = Field(5, ge=3, le=20)
    validation: Fraction = Field(0.12, le=0.5)
