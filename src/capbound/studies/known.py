"""What a channel's law tells of its capacity, at the points of a study."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from capbound import channels
from capbound.bounds.curves import has_curves, reference_curves
from capbound.bounds.known import known_values
from capbound.core.channel import Channel
from capbound.core.laws import OutOfReachError
from capbound.core.result import Result
from capbound.core.section import setup_text
from capbound.core.writing import DIGITS
from capbound.exact.audit import grid_bound
from capbound.exact.blahut_arimoto import solve
from capbound.exact.capacity import capacity_of
from capbound.exact.quadrature import quadrature
from capbound.exact.result import ConvergenceWarning
from capbound.exact.settings import Exact
from capbound.params.point import Point

# Values in nats, by name. The chords of a curve would cross its bounds, so "above" has the values
# on the way to the next level, each with its distance in dB. Those are only for the figure.
Known = dict[str, Any]
MAX_STEPS, STEP_DB = 12, 0.5  # on that way
FOR_THE_EYE = {"fineness": 0.5, "tolerance": 1e-3}  # good to 0.001 nats, in a tenth of the time
OWN_TOLERANCE = 1e-4  # the least for a user's law, which may have jumps and poles


def baselines(points: Mapping[str, Point], exact: Exact) -> dict[str, Known]:
    """Return the known capacities, under the points' own keys.

    What is out of quadrature's reach is left out.
    """
    found = {key: _rounded(_from_law(point, exact)) for key, point in points.items()}
    by_setup: dict[str, dict[float, str]] = {}
    for key, point in points.items():
        if point.level is not None and point.channel in channels.NAMES:
            by_setup.setdefault(setup_text(point.setup), {})[point.level] = key
    rough = exact.model_copy(update=FOR_THE_EYE)
    for keys in by_setup.values():
        levels, point = sorted(keys), points[keys[min(keys)]]
        offsets = dict(zip(levels, map(_offsets, [*np.diff(levels), 0.0]), strict=True))
        dense = [level + offset for level in levels for offset in (0, *offsets[level])]
        bounds = dict(zip(dense, _literature(point, dense), strict=True))
        for level, key in keys.items():
            found[key] |= bounds[level] | {"above": []}
            for offset in offsets[level]:
                there = _from_law(replace(point, level=level + offset), rough)
                found[key]["above"].append([offset, _rounded(there) | bounds[level + offset]])
    return found


def own_baseline(channel: Any, exact: Exact) -> Known:
    """Return the capacities of a user's channel, if it has a law.

    What does not converge is left out.
    """
    if not isinstance(channel, Channel) or channel.law is None:
        return {}
    wanted = {"capacity": channel}
    wanted |= {"grid_capacity": replace(channel, region=None)} if channel.has_grid else {}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        tol = max(exact.tolerance, OWN_TOLERANCE)
        found = {name: capacity_of(each, channel.law, tol) for name, each in wanted.items()}
    return _rounded({name: each.lower for name, each in found.items() if each.converged})


def true_bound(runs: list[Result], channel: Channel, law: Any) -> dict[str, float]:
    """Return the mean of the dual bounds of the runs' q on their grid, if each has one."""
    with suppress(OutOfReachError):
        bounds = [bound for run in runs if (bound := grid_bound(run, channel, law)) is not None]
        if len(bounds) == len(runs):
            return _rounded({"exact_grid_upper": np.mean(bounds).item()})
    return {}


def _offsets(gap: float) -> list[float]:
    steps = min(int(gap / STEP_DB), MAX_STEPS)
    return [round(float(gap * step / steps), 9) for step in range(1, steps)]


def _from_law(point: Point, exact: Exact) -> dict[str, float]:
    if point.channel in channels.WITH_MEMORY:
        low, high, _ = known_values(point.channel, point.setup, point.level, point.feedback)
        return {"capacity": low} if low == high else {"known_lower": low, "known_upper": high}
    channel, found = point.simulator(), {}
    with suppress(OutOfReachError):
        rule = quadrature(point.law(), exact.fineness)
        grid = solve(rule.transition_matrix(channel.inputs), channel.excess(), exact.tolerance)
        if grid.converged:
            found["grid_capacity"] = grid.upper
        if (whole := rule.capacity(channel, exact.reach, exact.tolerance)).converged:
            found["capacity"] = whole.lower
    return found


def _literature(point: Point, levels: list[float]) -> list[dict[str, float]]:
    """Return the literature's bounds for this point's setup, at all levels at once since the
    fibre's is slow to set up.
    """
    family = channels.family(point.channel)
    setup, x = family.Setup(**point.setup), np.array(levels, float)
    with suppress(OutOfReachError):
        if has_curves(point.channel):
            table = reference_curves(point.channel, x, setup, family.law(setup, 0))
            rows = table.filter(regex="_upper$|_lower$|^capacity$").to_dict("records")
            return [*map(_rounded, rows)]
    return [{} for _ in levels]


def _rounded(values: Mapping[Any, float]) -> dict[str, Any]:
    return {name: round(value, DIGITS) for name, value in values.items() if np.isfinite(value)}
