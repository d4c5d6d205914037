"""Run a point at one seed. The API, the command and every stage that trains come through here."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from capbound import _environment as environment
from capbound.core.phases import Report
from capbound.core.result import Result
from capbound.methods import METHODS
from capbound.params.point import Point


def run_point(
    point: Point, seed: int, simulator: Any = None, report: Report | None = None
) -> tuple[Result, list[float]]:
    """The result, and its training history.

    Args:
        simulator: A user's channel, or the built-in one with its calls counted.
    """
    channel = point.simulator() if simulator is None else simulator
    driver = resolve_name(METHODS[point.method].driver)
    result, history = driver(point, channel, point.stream(seed), report)
    result = replace(result, seed=seed, parameters=point.about_method() | result.parameters)
    return of_channel(result, point, channel), history


def of_channel(result: Result, point: Point, channel: Any) -> Result:
    """Finish a result, however it was found: record its channel and machine, and withhold."""
    record = point.about_channel()
    result = replace(result, environment=environment(point.runs_on)).without_refuted()
    if METHODS[point.method].memory:
        return replace(result, parameters=record | {"feedback": point.feedback} | result.parameters)
    if channel.law is not None:
        record |= {"distribution": channel.law.at(channel.inputs[:, 0]).name}
    return replace(result, parameters=record | result.parameters, complex_inputs=channel.is_complex)
