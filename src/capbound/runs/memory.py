"""One run on a channel with memory."""

from dataclasses import replace
from pkgutil import resolve_name

from capbound.core.link import ChannelWithMemory
from capbound.core.result import Report, Result
from capbound.estimators.learning.repeatability import own_generator
from capbound.methods import METHODS
from capbound.params.links import BuiltinLink
from capbound.params.reader import Params


def run_link(
    params: Params,
    link: ChannelWithMemory,
    name: str,
    feedback: bool,
    seed: int,
    report: Report | None = None,
) -> tuple[Result, list[float]]:
    """The result of the method `name`, and its training history."""
    method = METHODS.choose(name, has_memory=True)
    settings = params.of_method(method)
    if feedback:
        link.require_steps()

    # PyTorch takes seconds to load, and bad input should not have to wait for it.
    from capbound.estimators.learning.session import open_session

    estimate = resolve_name(method.run)
    with open_session(seed, params.run.device, report) as session:
        link = link.called_through(session.outside)
        notes = own_generator(link)
        result = estimate(session, link, feedback, settings)
    record = {"feedback": feedback, method.name: settings.model_dump()}
    return replace(
        result, notes=result.notes + notes, seed=seed, parameters=record
    ), session.history


def run_builtin_link(
    link: BuiltinLink, name: str, seed: int, report: Report | None = None
) -> tuple[Result, list[float]]:
    """As `run_link`, with the point and its setup recorded in the result."""
    result, history = run_link(link.params, link.channel, name, link.point.feedback, seed, report)
    return link_recorded(result, link), history


def link_recorded(result: Result, link: BuiltinLink) -> Result:
    record = link.point.model_dump() | {"setup": link.setup.model_dump()}
    return replace(result, parameters=record | result.parameters)
