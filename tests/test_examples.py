"""The examples in the docstrings."""

import doctest
from importlib import import_module

import numpy as np
import pytest


@pytest.mark.parametrize(
    "name", ["api", "core.channel", "core.dual", "core.link", "exact.blahut_arimoto"]
)
def test_examples(name):
    failed, tried = doctest.testmod(import_module(f"capbound.{name}"), extraglobs={"np": np})
    assert (failed, tried > 0) == (0, True)
