"""The upper side with memory: find the best response to Q, and estimate its dual objective.

If the search gains much, Q is refitted and the search repeated, and the best Q is kept. The
estimate is the mean of ln f̂ − ln Q at the real outputs, so an error in f̂ lowers it in second order
only.
"""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from capbound.core.arrays import Floats
from capbound.core.record import ResultWarning
from capbound.estimators.learning.evaluation import standard_error
from capbound.estimators.learning.session import Session, array
from capbound.estimators.memory import checks, game
from capbound.estimators.memory.actor_critic import ActorCritic
from capbound.estimators.memory.alignment import AlignedChannel
from capbound.estimators.memory.measure import EDGE, score, until_precise
from capbound.estimators.memory.predictors import fit_predictor
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import Blocks
from capbound.estimators.memory.settings import Memory

REFIT_ABOVE = 0.018  # nats by which a search must beat the game's own policy
SEARCH_LEARNING_RATE, CHECK_LEARNING_RATE = 0.006, 0.002  # fixed: no setting can blind either


class Candidate(NamedTuple):
    """A policy with the f̂ and Q that score it, and its multiplier γ."""

    process: Process
    gamma: float

    def objective(self, aligned: AlignedChannel, blocks: Blocks) -> Floats:
        """log f̂(y_t | ·) − log Q(y_t | ·) − γ (c(x_t) − P), with shape (time, blocks)."""
        penalty = self.gamma * aligned.excess[blocks.sent]
        return array(score(self.process, blocks).log_ratio - penalty)


class ReferenceSearch(NamedTuple):
    found: Candidate  # the Q that is kept, with its best response
    objectives: list[float]  # in each round of that search
    finals: list[float]  # where each search ended, this one among them


class Dual(NamedTuple):
    means: Floats  # the dual objective in each of many fresh blocks
    gamma: float
    gain: float  # of the search's policy over the game's own; below 0 if that one was used
    warnings: list[ResultWarning]  # about f̂


def best_response(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    actor: ActorCritic,
    baseline: float,
    settings: Memory,
) -> ReferenceSearch:
    """Search for the best policy against Q. Where it wins clearly, refit Q and search again.

    Every Q gives a bound, so the one whose best response gains least is kept.

    Args:
        process, actor: As `game.play` left them. A refit changes both.
        baseline: The dual objective of the game's own policy, in nats.
    """
    searches = []
    for refits_left in reversed(range(settings.rematches + 1)):
        response = actor.copy(SEARCH_LEARNING_RATE)
        frozen = replace(deepcopy(process), policy=response.policy)
        objectives = game.search(session, aligned, frozen, response, settings)
        searches.append((Candidate(frozen, response.gamma), objectives))
        if not refits_left or _final(objectives) - baseline <= REFIT_ABOVE:
            break
        baseline = game.play(session, aligned, process, actor, settings, response)
    finals = [_final(objectives) for _, objectives in searches]
    return ReferenceSearch(*searches[int(np.argmin(finals))], finals)


def dual_estimate(
    session: Session, aligned: AlignedChannel, own: Candidate, found: Candidate, settings: Memory
) -> Dual:
    """The dual objective of the better policy, at the real channel's outputs.

    Args:
        own: The game's own policy. It is used if the search fell short of it.
        found: The search's.
    """
    draw = partial(aligned.run, chains=settings.chains // 2, length=settings.long)
    own_blocks, found_blocks = draw(own.process), draw(found.process)
    lead = own.objective(aligned, own_blocks) - found.objective(aligned, found_blocks)
    fell_short = lead[EDGE:].mean() > standard_error(lead[EDGE:].mean(0))
    best, blocks = (own, own_blocks) if fell_short else (found, found_blocks)

    # A copy of f̂ trains on this policy's blocks. What it gains shows how far f̂ was from f.
    tuned = replace(best.process, model=deepcopy(best.process.model))
    draw_best = partial(draw, best.process)
    fit_predictor(session, "checking the model", tuned.model, draw_best, 1, CHECK_LEARNING_RATE)
    gain = (score(tuned, blocks).log_f - score(best.process, blocks).log_f)[EDGE:].mean().item()
    scorer = best._replace(process=tuned) if gain > 0 else best

    objectives = []

    def block_means(chains: int) -> Floats:
        objectives.append(scorer.objective(aligned, draw_best(chains=chains)))
        return objectives[-1][settings.long // 4 :].mean(0)

    means = until_precise(session, block_means, settings)
    warnings = checks.of_model(aligned, own.process, own_blocks, gain, np.hstack(objectives))
    search_gain = -float(lead[EDGE:].mean())
    return Dual(means, best.gamma, search_gain if fell_short else max(search_gain, 0), warnings)


def _final(objectives: list[float]) -> float:
    return fmean(objectives[-3:])
