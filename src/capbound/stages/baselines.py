"""Blahut–Arimoto at each point of a sweep: on the estimator's grid, and for a continuous input."""

from typing import Any

from capbound import store
from capbound.core.files import write_json
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import quadrature
from capbound.params.schema import Params


def run(params: Params, sweep: str) -> None:
    points = [baseline(params, sweep, level) for level in params.levels(sweep)]
    write_json(store.baselines_file(sweep), {"points": points})


def baseline(params: Params, sweep: str, level: float) -> dict[str, Any]:
    channel, exact = params.channel(sweep, level), params.exact
    rule = quadrature(params.law(sweep, level), exact.fineness)
    grid = solve(rule.transition_matrix(channel.inputs), channel.excess(), exact.tolerance)
    continuous = rule.capacity(channel, exact.reach, exact.tolerance)
    if not (grid.converged and continuous.converged):
        raise FloatingPointError(f"no baseline for {sweep} at {level}: raise exact.tolerance")
    values = {
        "ba_lower": grid.lower,
        "ba_upper": grid.upper,
        "ba_gamma": grid.gamma,
        "capacity": continuous.lower,
        "capacity_upper": continuous.upper,
    }
    return {
        "level": level,
        **{name: round(value, 8) for name, value in values.items()},
        "inputs": channel.inputs.round(store.DIGITS).tolist(),
        "probabilities": grid.probabilities.round(store.DIGITS).tolist(),
    }
