"""When `upper` may read low. Every check uses samples alone, and every rate is in nats.

The constants were chosen on the channels that benchmarks/ranges.py lists as `KNOWN` and `STRESS`.
"""

import numpy as np

from capbound.core.record import UPPER_SIDE, ResultWarning
from capbound.core.result import Result
from capbound.estimators.continuous.model import MAX_MISFIT, Model
from capbound.estimators.continuous.survey import Survey
from capbound.estimators.continuous.upper import Search
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.inputs.laws import Law
from capbound.estimators.learning import checks

MAX_GAIN = MAX_MISFIT  # in the last round of the search
MIN_ROUNDS = 3  # of the search: fewer cannot show that it has settled
EDGE = 0.8  # of the reach, in cost over the budget
MAX_MASS, MAX_WORTH = 0.002, 0.003  # of p there, and of the budget that it spends there
NO_RATE = 1e-4  # that of Gaussian noise at −37 dB
MANY_VALUES = 64  # without noise; the model tells fewer apart


def poor_model(model: Model, search: Search) -> list[ResultWarning]:
    """Warn if the model misses much of the channel.

    `upper` includes the misfit that is seen. Where that is large, more may be unseen.
    """
    misfit = max(model.misfit, float(search.finalists.misfits.max()))
    message = (
        f"The model misses the channel by at least {misfit:.3f} nats. `upper` includes what was "
        "measured of that, and may still be too low. Raise continuous.model_steps, "
        "continuous.components or continuous.samples, or use a grid and the method mixture."
    )
    return [ResultWarning("poor_model", message)] if misfit > MAX_MISFIT else []


def reduced_output(model: Model) -> list[ResultWarning]:
    message = (
        "No density fitted all of the output's columns, so both sides are for one linear "
        "combination of them. A test found no more information in the rest. If it missed some, "
        "`upper` is too low: leave out the columns that are redundant or useless, or check with "
        "a grid and the method mixture."
    )
    return [ResultWarning("reduced_output", message)] if model.frame.is_reduced else []


def unsettled(search: Search, rounds: int) -> list[ResultWarning]:
    if rounds >= MIN_ROUNDS and search.gain <= MAX_GAIN:
        return []
    sign = f"had under {MIN_ROUNDS} rounds"
    if rounds >= MIN_ROUNDS:
        sign = f"still rose by {search.gain:.3f} nats in its last round"
    message = (
        f"The search for the worst input {sign}, so `upper` may be too low. Raise "
        "continuous.search_rounds and continuous.samples."
    )
    return [ResultWarning("search_not_settled", message)]


def at_edge(model: Model, law: Law, result: Result) -> list[ResultWarning]:
    """Warn if p leans on the dearest inputs that were searched, or one of them sets a loose
    `upper`.
    """
    reach, budget = model.domain.reach, model.channel.budget
    if reach is None or budget is None or result.search is None:
        return []
    if model.domain.is_short:
        message = (
            "The cost grows so slowly that the inputs which it allows cannot all be searched, so "
            "`upper` is withheld. Give the input finite ends."
        )
        return [ResultWarning("search_at_edge", message, UPPER_SIDE)]
    if model.domain.is_open:
        message = (
            "The cost is low again far beyond the inputs that were searched, so `upper` may be too "
            "low. Give the input finite ends."
        )
        return [ResultWarning("search_at_edge", message)]
    x, p = law.weighted()
    excess, edge = model.excess(x), EDGE * (reach - budget)
    outer = p * (excess > edge)
    is_used = outer.sum() > MAX_MASS or result.gamma * outer @ excess > MAX_WORTH
    is_worst = model.excess(np.array([result.search["worst_input"]]))[0] > edge
    is_wide = (result.upper or 0) - (result.lower or 0) > checks.MAX_WIDTH
    if not (is_used or (is_worst and is_wide)):
        return []
    message = (
        f"{'The input law leans on' if is_used else 'The worst input is among'} the dearest inputs "
        "that were searched. Dearer ones may carry more, so `upper` may be too low. Raise "
        "continuous.reach."
    )
    return [ResultWarning("search_at_edge", message)]


def bracket(result: Result) -> list[ResultWarning]:
    return checks.bracket(
        result,
        "the model misses something, or the search did. Raise continuous.model_steps "
        "and continuous.search_rounds.",
        "More continuous.law_steps, continuous.model_steps or continuous.samples may narrow it.",
    )


def nothing_found(result: Result, survey: Survey, domain: Domain) -> list[ResultWarning]:
    """Warn if no input was found to change the output.

    A useless channel looks the same as one whose response is too narrow to be hit.
    """
    assert result.interval is not None
    if result.interval[0] > NO_RATE:
        return []
    spacing = f"1/{1 / survey.spacing:,.0f} of the range"
    if len(domain.centre) == 1:
        spacing = f"{2 * domain.half[0] * survey.spacing:.2g}, or {spacing}"
    message = (
        "No input was found to change the output. Along each column, the inputs that were tried "
        f"lie apart by {spacing}. A narrower response would be missed: narrow the range, or raise "
        "continuous.samples."
    )
    return [ResultWarning("nothing_found", message)]


def noiseless(survey: Survey) -> list[ResultWarning]:
    message = (
        f"An output column has no noise: it took {survey.noiseless_values:,} values, and each "
        "repeated exactly at its input. Unless it is quantised, the capacity is infinite, "
        "so `upper` is withheld. Add the noise or the resolution of the measurement."
    )
    is_noiseless = survey.noiseless_values >= min(MANY_VALUES, 0.5 / survey.spacing + 4)
    return [ResultWarning("noiseless_output", message, UPPER_SIDE)] if is_noiseless else []


def reach_notes(result: Result) -> list[str]:
    if result.search is None or result.search["reach"] is None:
        return []
    reach, low, high = (result.search[key] for key in ("reach", "low", "high"))
    return [
        f"The search covered the inputs that cost up to {reach:.4g}, whose columns lie from "
        f"{min(low):.4g} to {max(high):.4g}. The result is for those."
    ]
