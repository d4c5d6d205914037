"""What a built-in channel's law tells of its capacity, at the points of a study."""

from collections.abc import Mapping
from contextlib import suppress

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


def baselines(points: Mapping[str, Point], exact: Exact) -> dict[str, dict[str, float]]:
    """In nats, under the points' own keys. What is out of quadrature's reach is left out."""
    found = {key: _from_law(point, exact) for key, point in points.items()}
    by_setup: dict[str, list[str]] = {}
    for key, point in points.items():
        if has_curves(point.channel):
            by_setup.setdefault(setup_text(point.setup), []).append(key)
    for keys in by_setup.values():  # the fibre's lower bound costs as much at one level as at many
        for key, bounds in zip(keys, _literature([points[key] for key in keys]), strict=False):
            found[key] |= bounds
    return {key: {k: round(v, DIGITS) for k, v in each.items()} for key, each in found.items()}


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


def _literature(points: list[Point]) -> list[dict[str, float]]:
    """Of one setup, at each point's level."""
    name, levels = points[0].channel, np.array([point.level for point in points], float)
    family = channels.family(name)
    setup = family.Setup(**points[0].setup)
    with suppress(OutOfReachError):
        table = reference_curves(name, levels, setup, family.law(setup, 0))
        rows = table.filter(regex="_upper$|_lower$|^capacity$").to_dict("records")
        return [{str(k): v for k, v in row.items() if np.isfinite(v)} for row in rows]
    return []
