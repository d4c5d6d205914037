"""The dual bound with memory, as a game between an input policy and a model Q of the output.

    C ≤ min over Q of max over policies of E[ D(f(· | x_t, past) ‖ Q(· | past y)) − γ (c(x_t) − P) ]

(Thangaraj 2017; Huleihel et al. 2021). A learned f̂ stands in for the law f. At the equilibrium the
policy achieves the capacity, and no policy gains against Q.

The constants were chosen on the built-in channels with memory, and on the centred filter of
benchmarks/links.py.

The policy learns by TD(λ). A Kullback–Leibler penalty keeps each close to the last, as in a step of
Blahut–Arimoto. A second policy, with a larger step, drives a quarter of the chains. It visits input
sequences that the first avoids, so that Q is trained on those too.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import torch
from torch import Tensor, nn

from capbound.core.phases import Phase
from capbound.estimators.learning.session import Session
from capbound.estimators.learning.training import Adam
from capbound.estimators.memory.actor_critic import (
    GAME_BETAS,
    ActorCritic,
    Transitions,
    UpdateTerms,
)
from capbound.estimators.memory.alignment import AlignedChannel
from capbound.estimators.memory.predictors import Prediction
from capbound.estimators.memory.process import Process
from capbound.estimators.memory.sequences import CHUNK, Blocks, Uses
from capbound.estimators.memory.settings import Memory

EXPLORER_SHARE, EXPLORER_JOINS = 1 / 4, 0.2  # of the chains, and of the rounds
EXPLORER_LEARNING_RATE = 0.003  # above the actor's: it must find faults of Q before Q moves
EXPLORER_SCHEDULE = UpdateTerms(elapsed=0.3, kl_weight=0.3, entropy_weight=0.02)
REFIT_STARTS = 0.6  # the share of the rounds that a refit skips
AVERAGING = 0.005  # of Q's weights, since an error in Q raises `upper` in first order
FIRST_KL_WEIGHT, MIN_KL_WEIGHT, FIRST_ENTROPY_WEIGHT = 1.0, 0.3, 0.03  # steadiness against speed
SEARCH_KL_WEIGHT, SEARCH_ENTROPY_WEIGHT = 0.05, 0.002  # fixed: no setting can blind the search


def play(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    actor: ActorCritic,
    settings: Memory,
    best_response: ActorCritic | None = None,
) -> float:
    """Train the policy, f̂ and Q together, in place. Each round draws new blocks.

    A second policy with a larger step size, the explorer, drives a quarter of the chains. It visits
    input sequences that the first avoids, so Q is trained on those too.

    Args:
        process: Holds the policy, f̂ and Q.
        actor: Trains that policy.
        best_response: A policy that has beaten Q. The explorer then starts from it, and only the
            last rounds are played again: a refit.

    Returns:
        The policy's dual objective over the last six rounds, in nats.
    """
    rounds, learning_rate = settings.game_rounds, settings.learning_rate / 2
    f_optimiser = Adam(process.model, learning_rate, clip=1.0)
    q_optimiser = Adam(process.reference, learning_rate, GAME_BETAS, averaging=AVERAGING, clip=1.0)
    playing, explorer, split, objectives = process, None, settings.chains, list[float]()
    first = int(REFIT_STARTS * rounds) if best_response else 0
    for done in session.steps(Phase("playing the game"), rounds, first):
        if explorer is None and done >= EXPLORER_JOINS * rounds:
            explorer = (best_response or actor).copy(EXPLORER_LEARNING_RATE, anchor=actor.policy)
            split -= int(EXPLORER_SHARE * settings.chains)
            playing = replace(process, policy=SideBySide(actor.policy, explorer.policy, split))
        blocks = aligned.run(playing, settings.chains, settings.length + CHUNK)
        for each in filter(None, (actor, explorer)):
            each.begin_round()
        final, values = final_schedule(objectives[-1] if objectives else 0.0, blocks), []
        for step, (uses, f, q) in enumerate(_predictions(process, blocks, done)):
            elapsed = (done + step * CHUNK / settings.length) / rounds
            batch = transitions(process, uses, f, q)
            values.append(actor.update(batch.of(slice(split)), annealed(final, elapsed)))
            if explorer:
                explorer.update(batch.of(slice(split, None)), EXPLORER_SCHEDULE)
            if f.states.requires_grad:
                f_optimiser.step(-f.log_probability(uses).mean(), elapsed)
            q_optimiser.step(reference_loss(f, q, uses), elapsed)
        objectives.append(fmean(values))
        session.history.append(objectives[-1])
    q_optimiser.use_average()
    return fmean(objectives[-6:])


def search(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    actor: ActorCritic,
    settings: Memory,
) -> list[float]:
    """The inner maximum: train the policy of `process` against a frozen f̂ and Q.

    Returns:
        Its dual objective in each round, in nats.
    """
    rounds, objectives = settings.search_rounds, []
    kl_weight = SEARCH_KL_WEIGHT / (2 * actor.scale)  # the same in nats, whatever the rate
    for done in session.steps(Phase("searching for a better policy"), rounds):
        blocks, values = aligned.run(process, settings.chains, settings.length + CHUNK), []
        actor.begin_round()
        with torch.no_grad():
            batches = [transitions(process, *chunk) for chunk in process.predictions(blocks)][1:]
        for step, batch in enumerate(batches):
            elapsed = (done + step / len(batches)) / rounds
            schedule = UpdateTerms(elapsed, kl_weight, SEARCH_ENTROPY_WEIGHT * (1 - elapsed))
            values.append(actor.update(batch, schedule))
        objectives.append(fmean(values))
    return objectives


@torch.no_grad()
def transitions(process: Process, uses: Uses, f: Prediction, q: Prediction) -> Transitions:
    """The decision process: its state is the past, and its reward D(f̂ ‖ Q)."""
    past = (uses.past_x, uses.past_y, f.states, q.states)
    features, states = process.features(*past)[:-1], torch.cat(past, -1)
    return Transitions(features, states, uses.sent, uses.log_p_sent, f.divergence(q))


def reference_loss(f: Prediction, q: Prediction, uses: Uses) -> Tensor:
    """−E log Q(y_t | past y). For discrete outputs the mean is under f̂, which is less noisy."""
    if any(len(law.means) for law in f.laws):
        return -q.log_probability(uses).mean()
    pairs = zip(f.laws, q.laws, strict=True)
    terms = [-(ours.log_atoms.detach().exp() * theirs.log_atoms).sum(0) for ours, theirs in pairs]
    return torch.stack(terms).sum(0).mean()


def final_schedule(objective: float, blocks: Blocks) -> UpdateTerms:
    """The weights that the policy ends with, from the share of H(X) that its rate is.

    Where that share is small, steps longer than Blahut–Arimoto's are safe (Matz and Duhamel 2004).
    Among policies that Q cannot tell apart, the entropy term picks a random one, which is easier
    to decode. Its form is empirical: a floor, a part that grows with the rate, and a part for
    inputs that the output leaves open.
    """
    rate = min(max(objective, 0.0), 2.0)
    decoded = min(rate / max(-blocks.log_p_sent.mean().item(), 1e-3), 1.0)
    for_high_rates, for_open_inputs = 0.005 * rate**2, min(0.04 * rate, 0.011) * (1 - decoded)
    return UpdateTerms(1.0, max(decoded, MIN_KL_WEIGHT), 0.005 + for_high_rates + for_open_inputs)


def annealed(final: UpdateTerms, elapsed: float) -> UpdateTerms:
    """Return the weights of an update at this share of the game.

    Both weights fall geometrically: one over half of the game, the other over two thirds.
    """

    def falling(first: float, last: float, progress: float) -> float:
        return first * (last / first) ** min(progress, 1)

    kl_weight = falling(FIRST_KL_WEIGHT, final.kl_weight, 2 * elapsed)
    entropy_weight = falling(FIRST_ENTROPY_WEIGHT, final.entropy_weight, 1.5 * elapsed)
    return UpdateTerms(elapsed, kl_weight, entropy_weight)


class SideBySide(nn.Module):
    """One policy for the chains before `split`, and another for the rest."""

    def __init__(self, first: nn.Module, second: nn.Module, split: int) -> None:
        super().__init__()
        self.first, self.second, self.split = first, second, split

    def forward(self, features: Tensor) -> Tensor:
        first, second = features[: self.split], features[self.split :]
        return torch.cat([self.first(first), self.second(second)], 1)


def _predictions(
    process: Process, blocks: Blocks, done: int
) -> Iterator[tuple[Uses, Prediction, Prediction]]:
    """Each chunk but the first, which is not typical. Only every other one has gradients for f̂.

    Q needs more steps than f̂, since its target moves.
    """
    of_f, of_q = process.model.follow(blocks), process.reference.follow(blocks)
    for index, (uses, q) in enumerate(of_q):
        with torch.set_grad_enabled(index % 2 != done % 2):
            _, f = next(of_f)
        if index:
            yield uses, f, q
