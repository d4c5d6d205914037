"""Blahut–Arimoto at each point of a sweep: on the estimator's grid, and for a continuous input."""

from typing import Any

from capbound.channels import REFINED
from capbound.core.section import setup_text
from capbound.core.writing import DIGITS, write_json
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family


def run(params: Params, sweep: str) -> None:
    family, exact = Family(params, sweep), params.section(Exact, "exact")
    title = getattr(family.module, "TITLE", sweep)
    content = {
        "title": f"{title}, refined" if sweep == REFINED else title,
        "axis": family.axis,
        "label": getattr(family.module, "LABEL", family.axis),
        "setup": setup_text(family.setup.model_dump()),
        "points": [baseline(family, level, exact) for level in family.levels],
    }
    write_json(store.baselines_file(sweep), content)


def baseline(family: Family, level: float, exact: Exact) -> dict[str, Any]:
    channel = family.channel(level)
    rule = quadrature(family.law(level), exact.fineness)
    grid = solve(rule.transition_matrix(channel.inputs), channel.excess(), exact.tolerance)
    continuous = rule.capacity(channel, exact.reach, exact.tolerance)
    if not (grid.converged and continuous.converged):
        raise FloatingPointError(f"no baseline at {level}: raise exact.tolerance")
    values = {"ba_lower": grid.lower, "ba_upper": grid.upper, "ba_gamma": grid.gamma}
    values |= {"capacity": continuous.lower, "capacity_upper": continuous.upper}
    return {
        "level": level,
        "snr_db": round(level - getattr(family.setup, "noise_dbm", 0), 9),
        **{name: round(value, 8) for name, value in values.items()},
        "inputs": channel.inputs.round(DIGITS).tolist(),
        "probabilities": grid.probabilities.round(DIGITS).tolist(),
    }
