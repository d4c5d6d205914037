"""The upper side: search for the best policy against Q, and measure what it gains."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.dual import tilt
from capbound.core.result import ResultWarning
from capbound.learning.evaluation import standard_error
from capbound.learning.session import Session, array
from capbound.memory import checks, game
from capbound.memory.actor_critic import ActorCritic
from capbound.memory.aligned import AlignedChannel
from capbound.memory.measure import EDGE, score, until_precise
from capbound.memory.process import Process
from capbound.memory.sequences import Blocks
from capbound.memory.settings import Memory

CLEAR_WIN = 0.018  # nats
REFIT_RATE = 0.002  # fixed, so that no setting can blind the check


def contest(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    first: ActorCritic,
    even: float,
    settings: Memory,
) -> tuple[Process, float, list[float]]:
    """The best Q with the policy that a search finds against it, γ, and the search's course.

    Any Q gives a bound. So where the search beats Q clearly, Q learns from it and meets a new one.
    """
    matches = []
    for rematches in reversed(range(settings.rematches + 1)):
        winner = first.copy(game.SEARCH_RATE)
        against = replace(deepcopy(process), policy=winner.policy)
        climb = game.search(session, aligned, against, winner, settings)
        matches.append((against, winner.gamma, climb))
        if not rematches or fmean(climb[-3:]) - even <= CLEAR_WIN:
            break
        even = game.play(session, aligned, process, first, settings, winner)
    return min(matches, key=lambda match: fmean(match[2][-3:]))


def dual_estimate(
    session: Session,
    aligned: AlignedChannel,
    first: tuple[Process, float],
    found: tuple[Process, float],
    settings: Memory,
) -> tuple[Floats, float, list[ResultWarning]]:
    """The best policy's dual estimate in fresh blocks, its γ, and what speaks against the model.

    Both arguments are a process and its γ. A search can go astray, and then the first one is best.
    """
    chains, process = settings.chains // 2, first[0]

    def paid(scorer: Process, blocks: Blocks, gamma: float) -> Tensor:
        return score(scorer, blocks).log_ratio - gamma * aligned.excess[blocks.sent]

    usual, blocks = (aligned.run(which, chains, settings.long) for which, _ in (first, found))
    ours, theirs = (
        paid(which, some, g)[EDGE:].mean(0)
        for (which, g), some in ((first, usual), (found, blocks))
    )
    astray = standard_error(array(ours - theirs)) < (ours - theirs).mean().item()
    (best, gamma), blocks = (first, usual) if astray else (found, blocks)

    # A copy of f̂ learns this policy's blocks. It does the scoring, and its gain shows f̂'s error.
    scorer = replace(best, model=deepcopy(best.model))
    draw = partial(aligned.run, best, chains, settings.long)
    game.fit(session, "checking the model", scorer.model, draw, 1, REFIT_RATE)
    gain = (score(scorer, blocks).log_f - score(best, blocks).log_f)[EDGE:].mean().item()
    scorer = scorer if gain > 0 else best
    halves: list[Floats] = []

    def duals(count: int) -> Floats:
        rewards = paid(scorer, aligned.run(best, count, settings.long), gamma)
        halves.append(array(rewards[EDGE:].unflatten(0, (2, -1)).mean(1)))
        return array(rewards[settings.long // 4 :].mean(0))

    values = until_precise(session, duals, settings)
    ranks, p = (
        checks.ranks(process.model, usual),
        tilt(np.zeros(len(aligned.points)), aligned.link.excess),
    )
    warnings = checks.poor_model(ranks, gain) + checks.long_memory(
        checks.leftover_memory(usual, ranks, process.feedback),
        checks.drift(np.hstack(halves)),
        checks.hidden_state(aligned, process.model, p),
    )
    return values, gamma, warnings
