"""What a built-in channel's law tells of its capacity, at the points of a study."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from capbound import channels
from capbound.bounds.curves import has_curves, reference_curves
from capbound.bounds.known import known_values
from capbound.core.laws import OutOfReachError
from capbound.exact.blahut_arimoto import solve
from capbound.exact.quadrature import quadrature
from capbound.exact.settings import Exact
from capbound.params.point import Point
from capbound.pipeline.store import DIGITS, setup_text

# Values in nats, by name. A chord of a bound is no bound, so "above" has the literature's curves
# on the way to the next level: each with its distance in dB.
Known = dict[str, Any]
STEPS, STEP_DB = 24, 0.25  # the most on that way, and the shortest


def baselines(points: Mapping[str, Point], exact: Exact) -> dict[str, Known]:
    """Under the points' own keys. What is out of quadrature's reach is left out."""
    found: dict[str, Known] = {key: _rounded(_from_law(p, exact)) for key, p in points.items()}
    by_setup: dict[str, dict[float, str]] = {}
    for key, point in points.items():
        if point.level is not None and has_curves(point.channel):
            by_setup.setdefault(setup_text(point.setup), {})[point.level] = key
    for keys in by_setup.values():  # the fibre's lower bound costs as much at one level as at many
        levels = sorted(keys)
        gaps = [*np.diff(levels), 0.0]
        offsets = [np.arange(0, gap - 1e-6, max(gap / STEPS, STEP_DB))[1:] for gap in gaps]
        dense = [
            level + step for level, own in zip(levels, offsets, strict=True) for step in (0, *own)
        ]
        with suppress(OutOfReachError):
            bounds = iter(_literature(points[keys[levels[0]]], dense))
            for level, own in zip(levels, offsets, strict=True):
                found[keys[level]] |= next(bounds)
                found[keys[level]]["above"] = [[round(step, 9), next(bounds)] for step in own]
    return found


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
    """Of this point's channel and setup, at each level."""
    family = channels.family(point.channel)
    setup = family.Setup(**point.setup)
    table = reference_curves(point.channel, np.array(levels, float), setup, family.law(setup, 0))
    return [*map(_rounded, table.filter(regex="_upper$|_lower$|^capacity$").to_dict("records"))]


def _rounded(values: Mapping[Any, float]) -> dict[str, Any]:
    return {name: round(value, DIGITS) for name, value in values.items() if np.isfinite(value)}
