"""One run on a channel with memory."""

from dataclasses import replace
from pkgutil import resolve_name

from capbound.core.link import ChannelWithMemory
from capbound.core.phases import Report
from capbound.core.result import Result
from capbound.estimators.learning.coupling import own_generator
from capbound.estimators.learning.residuals import link_with_residuals
from capbound.methods import METHODS
from capbound.params.point import Point


def run_link(
    point: Point, link: ChannelWithMemory, seed: int, report: Report | None
) -> tuple[Result, list[float]]:
    settings = point.method_settings()
    if point.feedback:
        link.require_steps()

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session

    estimate = resolve_name(METHODS[point.method].run)
    with open_session(seed, point.runs_on, report) as session:
        link = link.called_through(session.outside)
        notes = own_generator(link)
        result = estimate(session, link_with_residuals(link), point.feedback, settings)
    return replace(result, notes=result.notes + notes), session.history
