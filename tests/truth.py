"""True capacities by quadrature, and settings that keep a test's run short."""

from benchmarks.trust import DEFAULTS, capacity, grid_capacity
from capbound.params.schema import check
from capbound.runs.builtin import Family

__all__ = ["DEFAULTS", "QUICK", "SHORT", "capacity", "codes", "family", "grid_capacity"]

SHORT = {"chains": 32, "length": 32, "rematches": 0, "max_evaluations": 1} | {
    f"{phase}_rounds": 1 for phase in ("model", "game", "search", "decoder")
}
QUICK = {"samples": 600_000, "grid_check.samples": 60_000}


def codes(result):
    return {warning.code for warning in result.warnings}


def family(name, **setup):
    return Family(check({name: {"setup": setup}}), name)
