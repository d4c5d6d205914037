"""A channel with memory within the caps: the whole run, a shorter one, or the lower side alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from capbound.core.dual import dual_bound, most_entropy, tilt
from capbound.core.generators import global_generators
from capbound.core.link import ChannelWithMemory
from capbound.core.method import Size
from capbound.core.phases import Report
from capbound.core.record import ResultWarning
from capbound.core.result import Result
from capbound.estimators.learning.coupling import CHAINS
from capbound.estimators.learning.pool import TRIAL_ROWS
from capbound.estimators.memory.alignment import estimate_delay
from capbound.methods import METHODS
from capbound.params.point import Point
from capbound.params.reader import Params
from capbound.recordings.rates.result import Rate
from capbound.runs.caps.planning import (
    changed,
    effort_of,
    largest_share,
    least_draws,
    noted,
    time_simulator,
)
from capbound.runs.caps.rates import rate_within
from capbound.runs.caps.usage import Usage
from capbound.runs.point import of_channel, run_point

MEMORY_SPEED = 100_000  # uses of up to four columns that a slow core processes in a second


def capped_link(
    params: Params, point: Point, link: ChannelWithMemory, usage: Usage, report: Report | None
) -> Result:
    """Run a channel with memory within the caps.

    With too few uses for the method, give the rate of independent inputs.
    """
    method, feedback = METHODS[point.method], point.feedback
    if feedback:
        link.require_steps()
    link, settings = link.called_through(usage.call), point.method_settings()
    columns, speed, _ = time_simulator(link, usage)
    size = Size(len(link.inputs), columns, bool(link.excess.any()))
    p = tilt(np.zeros(len(link.inputs)), link.excess)

    def draws(share: float) -> float:
        return effort_of(method, settings, size)(share).draws + 4 * CHAINS * TRIAL_ROWS

    processed = MEMORY_SPEED / max(1, columns / 4)
    may_fit = least_draws(draws) < usage.affordable(speed, processed)
    if usage.is_capped and may_fit and not feedback:  # every block is longer by the delay
        with global_generators(seed := np.random.SeedSequence(0)):
            response = estimate_delay(link, p, np.random.default_rng(seed), chains=8)
        size = size._replace(delay=response.first)
    share = largest_share(draws, usage.affordable(speed, processed))
    if share is None:
        found = rate_within(params, link, "maxwell-boltzmann", None, "auto", usage, speed, report)
        result = _lower_alone(replace(found, seed=point.seeds[0]), link, p, least_draws(draws))
        return noted(of_channel(result, point, link), usage, "")
    usage.expected, effort = usage.samples + draws(share), effort_of(method, settings, size)(share)
    result, _ = run_point(point.changed(effort.changes), point.seeds[0], link, usage.pacing(report))
    return noted(result, usage, changed(effort) if share < 1 else None)


def _lower_alone(rate: Rate, link: ChannelWithMemory, p: Any, least: float) -> Result:
    """Return a rate as a result, whose upper side is a noiseless channel's: divergences −ln p."""
    divergences, limit = -np.log(np.maximum(p, 1e-300)), most_entropy(link.excess)
    message = (
        f"The caps leave too little for an upper estimate, which takes {least:,.0f} uses. `lower` "
        "is the rate of independent inputs, and `upper` only the entropy of the input."
    )
    return Result(
        method="memory",
        upper=limit,
        upper_se=0.0,
        lower=rate.rate,
        lower_se=rate.rate_se,
        interval=rate.interval and (rate.interval[0], limit),
        independent=rate.rate,
        independent_se=rate.rate_se,
        gamma=dual_bound(divergences, link.excess).gamma,
        inputs=link.inputs[:, 0] if link.inputs.shape[1] == 1 else link.inputs,
        probabilities=p,
        divergences=divergences,
        excess_costs=link.excess,
        warnings=[ResultWarning("wide_bracket", message), *rate.warnings],
        notes=rate.notes,
        seed=rate.seed,
        parameters=rate.parameters,
    )
