"""Method `memory`: both sides of the capacity, with or without feedback."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from capbound.core.dual import most_entropy, tilt
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Result
from capbound.learning.checks import few_samples
from capbound.learning.evaluation import TAIL, standard_error
from capbound.learning.session import Session, array, tensor
from capbound.memory import checks, game
from capbound.memory.achievable import achievable_rates
from capbound.memory.actor_critic import ActorCritic, first_multiplier
from capbound.memory.aligned import AlignedChannel
from capbound.memory.alignment import MAX_WINDOW, look
from capbound.memory.measure import EDGE, score
from capbound.memory.policy import Value
from capbound.memory.process import Process
from capbound.memory.sequences import CHUNK
from capbound.memory.settings import Memory
from capbound.memory.upper import contest, dual_estimate

EXAMPLE = 80  # uses of the learned process that a result keeps, for its plot


def memory(session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory) -> Result:
    aligned, process, first = _prepare(session, link, feedback, settings)
    even = game.play(session, aligned, process, first, settings)
    # A rematch only serves Q, and the lower side changes the policy to meet the budget.
    learned = deepcopy(process)
    rates, independent, p = achievable_rates(session, aligned, learned, first.gamma > 0, settings)
    best, gamma, climb = contest(session, aligned, process, first, even, settings)
    duals, gamma, warnings = dual_estimate(
        session, aligned, (learned, first.gamma), (best, gamma), settings
    )
    warnings += checks.unsettled(climb)

    limit = most_entropy(link.excess)
    upper, lower = (float(np.clip(values.mean(), 0, limit)) for values in (duals, rates))
    reach = [float(stdtrit(len(v) - 1, 1 - TAIL) * standard_error(v)) for v in (rates, duals)]
    blocks = aligned.run(learned, 256, 2 * EDGE)
    sent, ratios = blocks.sent[CHUNK:].flatten(), score(learned, blocks).log_ratio[CHUNK:].flatten()
    result = Result(
        method="memory",
        upper=upper,
        upper_se=float(standard_error(duals)),
        lower=lower,
        lower_se=float(standard_error(rates)),
        interval=(max(lower - reach[0], 0.0), min(max(upper + reach[1], lower + reach[0]), limit)),
        independent=max(float(independent.mean()), 0.0),
        independent_se=float(standard_error(independent)),
        gamma=gamma / float(-link.excess.min() or 1.0),
        inputs=link.inputs[:, 0] if link.inputs.shape[1] == 1 else link.inputs,
        probabilities=p,
        divergences=array(
            sent.bincount(ratios, len(p)) / sent.bincount(minlength=len(p)).clamp(min=1)
        ),
        excess_costs=link.excess,
        process=learned.to_dict()
        | {
            "complex": link.complex_inputs,
            "delay": aligned.delay,
            "example": blocks.sent[-EXAMPLE:, 0].tolist(),
        },
    )
    warnings += checks.bracket(result) + few_samples(result, "Raise memory.max_evaluations.")
    notes = []
    if aligned.delay:
        when = "late" if aligned.delay > 0 else "early"
        notes.append(
            f"The output starts {abs(aligned.delay)} uses {when}, and was moved into step."
        )
    if upper < lower and "upper_below_lower" not in {warning.code for warning in warnings}:
        notes.append("`upper` lies below `lower` by less than their sampling error.")
    return replace(result, warnings=warnings, notes=notes)


def _prepare(
    session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory
) -> tuple[AlignedChannel, Process, ActorCritic]:
    """Align the link, and fit both predictors to independent inputs."""
    p = tilt(np.zeros(len(link.inputs)), link.excess)
    seen = look(link, p, session.rng)
    delay = 0 if feedback else seen.first  # what has not come back yet cannot be moved
    window = max(settings.window, min(seen.last - delay + 4, MAX_WINDOW))
    centred = link.inputs - p @ link.inputs
    spread = np.sqrt(p @ centred**2)
    points = tensor(centred / np.where(spread > 1e-9 * np.abs(link.inputs).max(0), spread, np.inf))
    excess = tensor(link.excess / (-link.excess.min() or np.inf))
    aligned = AlignedChannel(link, delay, seen.columns, points, excess, session.rng)
    log_p = tensor(np.log(np.maximum(p, 1e-30)))
    process = Process.new(points, log_p, seen.columns, feedback, window, settings.width)

    draw = partial(aligned.run_independent, p, settings.chains, settings.length + CHUNK)
    _, later = aligned.run_independent(p, 512, 2 * EDGE).chunks(window, EDGE)
    for name, predictor in (("channel", process.model), ("output", process.reference)):
        predictor.fit_filter(later)
        game.fit(
            session,
            f"learning the {name}",
            predictor,
            draw,
            settings.model_rounds,
            settings.learning_rate,
        )
    rate = max(score(process, draw()).log_ratio[CHUNK:].mean().item(), 0.01)
    value = Value(
        (points.shape[1] + len(seen.columns)) * window + 2 * settings.width, settings.width
    )
    gamma = first_multiplier(rate) if link.excess.mean() > 0 else 0.0
    return (
        aligned,
        process,
        ActorCritic(
            process.policy, value, excess, gamma, min(1.5 * rate, 0.5), settings.policy_rate
        ),
    )
