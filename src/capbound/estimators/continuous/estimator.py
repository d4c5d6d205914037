"""Method `continuous`: model the channel, solve the model, and measure on the channel itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from capbound.core.channel import Channel
from capbound.core.dual import lagrangian
from capbound.core.phases import Phase
from capbound.core.result import Result
from capbound.estimators.continuous import checks
from capbound.estimators.continuous.divergence import Solution, model_divergences
from capbound.estimators.continuous.line import PHASE, Line, on_a_line
from capbound.estimators.continuous.lower import Rate, rate_of
from capbound.estimators.continuous.model import Model, learn_model
from capbound.estimators.continuous.points import (
    as_mass_points,
    has_room,
    may_have_holes,
    with_worst_inputs,
)
from capbound.estimators.continuous.settings import SHARES, Continuous
from capbound.estimators.continuous.smooth import as_gaussians
from capbound.estimators.continuous.survey import survey
from capbound.estimators.continuous.upper import Search, search
from capbound.estimators.inputs.domain import Domain, Warp
from capbound.estimators.inputs.laws import Law, Points
from capbound.estimators.learning.evaluation import TAIL, Estimate
from capbound.estimators.learning.residuals import RESIDUAL_ROWS, with_residuals
from capbound.estimators.learning.session import Session

MAX_REACH = 1000  # budgets: dearer inputs are so rare that they add about 0.01 nats at most
CLOSE_ENOUGH = 0.012  # nats for each column of the input, between the sides on the model
COMPONENTS = 24  # of an input density that is not one Gaussian
ANOTHER_LAW = Phase("training an input law", 0.6)  # it is skipped if time is short


def continuous(session: Session, channel: Channel, settings: Continuous) -> Result:
    """Bracket the capacity over all inputs within the channel's limits.

    A density f̂(y | x) is fitted to the channel's samples, and gives an input law p and an output
    law q. On samples that are used for nothing else,

        lower = E ln [ f̂(Y | X) / ∫ p(x) f̂(Y | x) dx ],   for X ~ p,
        upper = D(f_x ‖ q) − γ (c(x) − P),   at the worst x that a search finds.

    The first is achievable whatever f̂ is. The second estimates Eqs. (2) and (3) of the paper.
    """
    # Numbers of its own, so that a survey that changes nothing leaves the run as it is.
    rng = np.random.Generator(session.rng.bit_generator.jumped())  # type: ignore[attr-defined]
    first = _first_domain(channel, settings)
    typical = rng.uniform(first.low, first.high, (RESIDUAL_ROWS, len(first.centre)))
    channel = with_residuals(channel, first.region.project(typical), rng)
    seen = survey(channel, first, int(SHARES.survey * settings.samples), rng)
    channel = seen.warp.of(channel)
    model = learn_model(session, channel, _domain(session, channel, settings), settings)
    chosen, rate, reference = _choose(session, model, settings)
    found = search(session, model, reference, settings)
    lower = Estimate.of(rate(int(SHARES.lower * settings.samples)), np.inf)
    result = _result(model, chosen.law, reference, lower, found)
    warnings = checks.poor_model(model, found) + checks.reduced_output(model)
    warnings += checks.unsettled(found, settings.search_rounds)
    warnings += checks.at_edge(model, chosen.law, result) + checks.bracket(result)
    warnings += checks.nothing_found(result, seen, model.domain) + checks.noiseless(seen)
    result = _unwarped(result, seen.warp)
    return replace(result, warnings=warnings, notes=checks.reach_notes(result))


def _room(channel: Channel) -> float:
    """Return by how much the budget exceeds the least cost."""
    assert channel.cost is not None
    assert channel.budget is not None
    room = channel.budget - float(channel.cost(Domain.of(channel, channel.budget).centre[None])[0])
    if not room > 0:
        raise ValueError(
            f"the budget {channel.budget:g} must exceed the least cost, for continuous"
        )
    return room


def _first_domain(channel: Channel, settings: Continuous) -> Domain:
    """Return the domain for the γ of Gaussian noise at a high SNR.

    No smooth channel's γ is far above that.
    """
    if channel.budget is None:
        return Domain.of(channel)
    gamma = channel.inputs.shape[1] / (2 * _room(channel))
    return Domain.searchable(channel, settings.reach / gamma)


def _domain(session: Session, channel: Channel, settings: Continuous) -> Domain:
    """Out to the inputs whose cost, times γ, is `reach` nats over the budget.

    An input beyond would have to be one of some e^reach that the output tells apart, or a q with
    faint, wide tails would keep it under the bound. A short run gives γ.
    """
    first = _first_domain(channel, settings)
    if first.reach is None or channel.budget is None or first.is_short:
        return first
    sizes = {
        key: int(SHARES.pilot * getattr(settings, key)) + 1
        for key in ("samples", "model_steps", "law_steps")
    }
    brief = settings.model_copy(
        update=sizes
        | {"tolerance": 10 * settings.tolerance, "components": min(settings.components, 6)}
    )
    pilot = session.aside(Phase("finding the reach", 0.3))
    model = learn_model(pilot, channel, first, brief)
    gamma = next(_solutions(pilot, model, brief, is_rough=True)).gamma
    least_gamma = settings.reach / (MAX_REACH * _room(channel))
    wanted = settings.reach / max(gamma, least_gamma)
    return Domain.searchable(channel, max(wanted, first.reach - channel.budget))


def _solutions(
    session: Session, model: Model, settings: Continuous, is_rough: bool = False
) -> Iterator[Solution]:
    """Yield candidates for p and q, the quickest to compute first."""
    steps = settings.law_steps
    if len(model.domain.centre) == 1 or model.space.has_angle:
        session.report(PHASE, 0, 1)
        line = Line(model)
        if model.space.has_angle or not line.is_too_long:
            yield on_a_line(session, line, is_rough)
            return
    if model.channel.cost is not None and not model.space.has_few_values:
        yield as_gaussians(session, model, 1, steps)
    if len(model.domain.centre) > 1:
        points = as_mass_points(session, model, steps)
        if model.channel.cost is None and has_room(model, points):  # the best law is discrete
            is_sparse = may_have_holes(points) and not session.report(ANOTHER_LAW, 1, 2)
            yield with_worst_inputs(session, model, points, steps) if is_sparse else points
            return
        yield points
    yield as_gaussians(session, model, COMPONENTS, 2 * steps)


def _choose(
    session: Session, model: Model, settings: Continuous
) -> tuple[Solution, Rate, Solution]:
    """The solution with the best p, and its rate; and the solution with the best q."""
    tried, samples = [], int(SHARES.choosing * settings.samples) // 3
    for solution in _solutions(session, model, settings):
        rate = rate_of(session, model, solution, settings)
        rough = Estimate.of(rate(samples), np.inf)
        tried.append((rough, solution, rate))
        lower, chosen, rate = max(tried, key=lambda trial: trial[0].value)
        reference = min((trial[1] for trial in tried), key=lambda each: each.upper)
        gap = reference.upper - lower.high  # sampling error alone must not start another solution
        is_close = gap < CLOSE_ENOUGH * min(len(model.domain.centre), 4)
        if is_close or session.report(ANOTHER_LAW, len(tried), 3):
            break
    return chosen, rate, reference


def _result(model: Model, law: Law, reference: Solution, lower: Estimate, found: Search) -> Result:
    finalists = found.finalists
    values = lagrangian(finalists.divergences, model.excess(finalists.x), found.gamma)
    worst = int(values.argmax())
    high = (values + ndtri(1 - TAIL / len(values)) * finalists.errors).max()
    x, p, divergences = finalists.x, None, finalists.divergences
    if isinstance(law, Points):
        x, p = law.points, law.probabilities
        divergences = model_divergences(model, reference.q, x, 256)
    atoms = reference.atoms
    return Result(
        method="continuous",
        upper=max(float(values[worst]), 0.0),
        upper_se=float(finalists.errors[values >= values[worst] - 1e-9].max()),
        lower=lower.value,
        lower_se=lower.se,
        interval=(lower.low, max(float(high), lower.value)),
        gamma=found.gamma,
        inputs=x[:, 0] if x.shape[1] == 1 else x,
        probabilities=p,
        divergences=divergences,
        excess_costs=model.excess(x),
        atoms=None if atoms is None else atoms.points,
        atom_weights=None if atoms is None else atoms.probabilities,
        law=law.to_dict(),
        search=model.domain.to_dict() | {"worst_input": finalists.x[worst].tolist()},
    )


def _unwarped(result: Result, warp: Warp) -> Result:
    """Return the result in the channel's own inputs.

    A density stays in the model's, and keeps the warp.
    """
    if not warp.columns:
        return result
    assert result.law is not None
    assert result.search is not None
    places = "low", "high", "centre", "worst_input"
    search = {key: warp(result.search[key]).tolist() for key in places} | {"axes": None}
    return replace(
        result,
        inputs=warp(result.inputs.reshape(len(result.inputs), -1)).reshape(result.inputs.shape),
        atoms=None if result.atoms is None else warp(result.atoms),
        law=result.law | ({"warp": warp.to_list()} if result.law["kind"] == "gaussians" else {}),
        search=result.search | search,
    )
