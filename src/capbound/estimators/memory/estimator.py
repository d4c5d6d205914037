"""Method `memory`: both sides of the capacity, with or without feedback."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from capbound.core.dual import most_entropy, tilt
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Result
from capbound.estimators.learning.checks import few_samples
from capbound.estimators.learning.evaluation import Estimate
from capbound.estimators.learning.session import Session, array, tensor
from capbound.estimators.memory import checks, game
from capbound.estimators.memory.actor_critic import ActorCritic, first_multiplier
from capbound.estimators.memory.alignment import MAX_WINDOW, AlignedChannel, estimate_delay
from capbound.estimators.memory.lower import achievable_rates
from capbound.estimators.memory.measure import EDGE, score
from capbound.estimators.memory.predictors import fit_predictor
from capbound.estimators.memory.process import Process, Value
from capbound.estimators.memory.sequences import CHUNK
from capbound.estimators.memory.settings import Memory
from capbound.estimators.memory.upper import Candidate, best_response, dual_estimate

EXAMPLE = 80  # uses of the learned process that a result keeps, for its plot
MAX_REWARD_SCALE = 0.5  # nats; chosen on the built-in channels with memory


def memory(session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory) -> Result:
    """Bracket the capacity of a link: the largest rate of (directed) information of any policy.

    The game trains a policy. `lower` is the rate that a decoder achieves with it, and `upper` the
    dual objective of the best response to the game's Q. docs/memory.md has both formulas.

    Args:
        link: The channel, of which only samples are seen.
        feedback: Whether the policy may read past outputs.
    """
    aligned, process, actor = _prepare(session, link, feedback, settings)
    baseline = game.play(session, aligned, process, actor, settings)
    # A refit only serves Q, and the lower side changes the policy to meet the budget.
    learned = deepcopy(process)
    rates, white, p = achievable_rates(session, aligned, learned, actor.gamma > 0, settings)
    search = best_response(session, aligned, process, actor, baseline, settings)
    own = Candidate(learned, actor.gamma)
    dual = dual_estimate(session, aligned, own, search.found, settings)

    limit = most_entropy(link.excess)
    upper, lower, independent = (Estimate.of(each, limit) for each in (dual.means, rates, white))
    # The search is local. On the Gaussian channels with feedback, one that is four times as long
    # gains up to as much again, and a finer grid gains nothing.
    high = min(max(upper.high + max(dual.gain, 0), lower.high), limit)
    blocks = aligned.run(learned, settings.chains, 2 * EDGE)
    sent, ratios = blocks.sent[CHUNK:].flatten(), score(learned, blocks).log_ratio[CHUNK:].flatten()
    divergences = sent.bincount(ratios, len(p)) / sent.bincount(minlength=len(p)).clamp(min=1)
    example = blocks.sent[-EXAMPLE:, 0].tolist()
    about = {"complex": link.complex_inputs, "delay": aligned.delay, "example": example}
    result = Result(
        method="memory",
        upper=upper.value,
        upper_se=upper.se,
        lower=lower.value,
        lower_se=lower.se,
        interval=(lower.low, high),
        independent=independent.value,
        independent_se=independent.se,
        gamma=dual.gamma / float(-link.excess.min() or 1.0),
        inputs=link.inputs[:, 0] if link.inputs.shape[1] == 1 else link.inputs,
        probabilities=p,
        divergences=array(divergences),
        excess_costs=link.excess,
        process=learned.to_dict() | about,
    )
    warnings = dual.warnings + checks.bracket(result)
    warnings += checks.unsettled(search.objectives) or checks.fell_short(dual.gain)
    warnings += few_samples(result.largest_se, "Raise memory.max_evaluations.")
    notes = _search_notes(search.finals, dual.gain)
    if delay := aligned.delay:
        when = "late" if delay > 0 else "early"
        notes.append(f"The output starts {abs(delay)} uses {when}, and was moved into step.")
    if upper.value < lower.value and "upper_below_lower" not in {w.code for w in warnings}:
        notes.append("`upper` lies below `lower` by less than their sampling error.")
    return replace(result, warnings=warnings, notes=notes)


def _search_notes(finals: list[float], gain: float) -> list[str]:
    notes = []
    if len(finals) > 1:
        ends = ", ".join(f"{final:.3f} nats" for final in finals)
        notes.append(
            f"Q was refitted, and its {len(finals)} searches ended at {ends}. The least was kept, "
            "which favours a search that missed something."
        )
    if gain < 0:
        notes.append(
            f"The search ended {-gain:.3f} nats under the game's own policy, so `upper` is that "
            "policy's dual objective."
        )
    elif gain >= 0.0005:  # less would print as nothing
        notes.append(
            f"The search gained {gain:.3f} nats on the game's own policy. It is local, so the "
            "interval's upper end allows as much again."
        )
    return notes


def _prepare(
    session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory
) -> tuple[AlignedChannel, Process, ActorCritic]:
    """Align the link, and fit f̂ and Q to independent inputs."""
    p = tilt(np.zeros(len(link.inputs)), link.excess)
    response = estimate_delay(link, p, session.rng, settings.checked_chains)
    delay = 0 if feedback else response.first  # what has not come back yet cannot be moved
    window = max(settings.window, min(response.last - delay + 4, MAX_WINDOW))
    centred = link.inputs - p @ link.inputs
    spread = np.sqrt(p @ centred**2)
    points = tensor(centred / np.where(spread > 1e-9 * np.abs(link.inputs).max(0), spread, np.inf))
    excess = tensor(link.excess / (-link.excess.min() or np.inf))
    aligned = AlignedChannel(link, delay, response.columns, points, excess, session.rng)
    log_p = tensor(np.log(np.maximum(p, 1e-30)))
    process = Process.new(points, log_p, response.columns, feedback, window, settings.width)

    draw = partial(aligned.run_independent, p, settings.chains, settings.length + CHUNK)
    _, later = aligned.run_independent(p, 2 * settings.chains, 2 * EDGE).chunks(window, EDGE)
    for name, predictor in (("channel", process.model), ("output", process.reference)):
        predictor.fit_filter(later)
        phase, rounds = f"learning the {name}", settings.model_rounds
        fit_predictor(session, phase, predictor, draw, rounds, settings.learning_rate)
    rate = max(score(process, draw()).log_ratio[CHUNK:].mean().item(), 0.01)
    state_size = (points.shape[1] + len(response.columns)) * window + 2 * settings.width
    value, scale = Value(state_size, settings.width), min(1.5 * rate, MAX_REWARD_SCALE)
    gamma = first_multiplier(rate) if link.excess.mean() > 0 else 0.0
    actor = ActorCritic(process.policy, value, excess, gamma, scale, settings.policy_rate)
    return aligned, process, actor
