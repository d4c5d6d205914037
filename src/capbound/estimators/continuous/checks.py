"""When `upper` may read low. Every check uses samples alone, and every rate is in nats.

The constants were chosen on the channels that benchmarks/ranges.py lists as `KNOWN` and `STRESS`.
"""

import numpy as np

from capbound.core.record import ResultWarning
from capbound.core.result import Result
from capbound.estimators.continuous.model import Model
from capbound.estimators.continuous.upper import Search
from capbound.estimators.inputs.domain import Domain
from capbound.estimators.inputs.laws import Law
from capbound.estimators.learning import checks

MAX_LOSS = 0.015  # half of the 0.03 by which `upper` may not read low in silence
MIN_ROUNDS = 3  # of the search: fewer cannot show that it has settled
EDGE = 0.8  # of the reach, in cost over the budget
MAX_MASS, MAX_WORTH = 0.002, 0.003  # of p there, and of the budget that it spends there


def poor_model(model: Model, search: Search) -> list[ResultWarning]:
    """`upper` includes the misfit that is seen. Where that is large, more may be unseen."""
    misfit = max(model.misfit, float(search.finalists.misfits.max()))
    message = (
        f"The model misses the channel by at least {misfit:.3f} nats. `upper` includes what was "
        "measured of that, and may still be too low. Raise continuous.model_steps, "
        "continuous.components or continuous.samples, or use a grid and the method mixture."
    )
    return [ResultWarning("poor_model", message)] if misfit > MAX_LOSS else []


def unsettled(search: Search, rounds: int) -> list[ResultWarning]:
    if rounds >= MIN_ROUNDS and search.gain <= MAX_LOSS:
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
    """p leans on the dearest inputs that were searched, or one of them sets a loose `upper`."""
    reach, budget = model.domain.reach, model.channel.budget
    if reach is None or budget is None or result.search is None or result.lower is None:
        return []
    x, p = law.weighted()
    excess, edge = model.excess(x), EDGE * (reach - budget)
    outer = p * (excess > edge)
    is_used = outer.sum() > MAX_MASS or result.gamma * outer @ excess > MAX_WORTH
    is_worst = model.excess(np.array([result.search["worst_input"]]))[0] > edge
    if not (is_used or (is_worst and result.upper - result.lower > checks.MAX_WIDTH)):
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
        "the model misses something, or the search did. Trust `lower` alone, or raise "
        "continuous.model_steps and continuous.search_rounds.",
        "More continuous.law_steps, continuous.model_steps or continuous.samples may narrow it.",
    )


def reach_notes(domain: Domain) -> list[str]:
    if domain.reach is None:
        return []
    return [
        f"The search covered the inputs that cost up to {domain.reach:.4g}, whose columns lie from "
        f"{domain.low.min():.4g} to {domain.high.max():.4g}. `upper` is for those."
    ]
