"""True capacities by quadrature, and settings that keep a test's run short."""

from benchmarks.trust import DEFAULTS, capacity, grid_capacity
from capbound.params.schema import check
from capbound.runs.builtin import Family

__all__ = ["DEFAULTS", "QUICK", "capacity", "codes", "family", "grid_capacity"]

QUICK = {"samples": 600_000, "grid_check.samples": 60_000}


def codes(result):
    return {caveat.code for caveat in result.warnings}


def family(name, **setup):
    return Family(check({name: {"setup": setup}}), name)
